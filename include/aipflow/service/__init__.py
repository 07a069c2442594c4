"""Running Airflow for one home, and handing work to it."""
