"""What a person reads: the report, its figures, the workbook and the batch's index."""
