"""What kind of file each file is."""
