"""From parameters to Pf, β and the PSF: one method a file. Nothing here knows of posteriors."""
