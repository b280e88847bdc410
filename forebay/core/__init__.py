"""What every kind is built from: specs, questions, routes, quantile curves, devices and the calendar."""
