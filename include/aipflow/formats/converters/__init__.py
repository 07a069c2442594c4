"""The converters that come with aipflow."""
