"""The workflow's steps. Each maps AnnData to AnnData, and is the script of its rule."""
