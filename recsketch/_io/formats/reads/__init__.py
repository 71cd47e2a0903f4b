"""The k-mers of FASTA and FASTQ."""
