"""A fleet in which some mileages are unknown, so that the usage rate is fitted with the lives."""
