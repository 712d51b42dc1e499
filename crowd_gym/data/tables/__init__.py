"""The one tolerant reader: from any form of file to columns of clean text."""
