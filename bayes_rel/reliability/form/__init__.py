"""Methods that approximate the limit state locally: mean value, AMV, AMV+, FORM and SORM."""
