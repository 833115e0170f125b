"""In which regions?"""
