"""The AIP's layout, and its METS, PREMIS, Dublin Core and manifest, written and read."""
