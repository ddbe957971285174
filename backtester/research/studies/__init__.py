"""The four papers' tables, each made from ordinary runs."""
