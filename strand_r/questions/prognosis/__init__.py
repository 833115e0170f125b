"""Does topology predict the outcome?"""
