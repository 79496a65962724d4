"""Lesions in slit-lamp photographs of eyes stained with fluorescein."""
