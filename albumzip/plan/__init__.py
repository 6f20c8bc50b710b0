"""Which photo is predicted from which."""
