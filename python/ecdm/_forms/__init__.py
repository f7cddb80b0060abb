"""What is kept of the data once it is read. Wide and tall data differ only here."""
