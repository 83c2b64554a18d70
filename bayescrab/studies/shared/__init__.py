"""What all studies share: their subject, their jobs and their record."""
