"""What the energy budget supplies to a forecast: its surveys, its later drivers, and what it expects of each cohort."""
