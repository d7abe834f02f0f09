"""What each section of the page says. Each file has a `gather(request)`; see `page.py`."""
