"""The sections of the page. Each file has a `lay_out(findings)`; `assessment/page.py` lists them."""
