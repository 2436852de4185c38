"""Methods on people's records: calibration (Hortas-Rico and Onrubia 2014), inequality and secrecy."""
