"""Whether parts age by distance, by the calendar or between."""
