"""Tables in text, in workbooks and in the files of statistical packages."""
