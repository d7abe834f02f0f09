"""Claims observed against claims expected, by cohort, age and calendar month; and the causes that show in them."""
