"""Scripts for developers. Run them as modules from the checkout: python -m tools.NAME"""
