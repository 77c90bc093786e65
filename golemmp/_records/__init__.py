"""Reading and writing files of records. Nothing here computes an integral.

In: JSON Lines or a table, as people save them. Out: records, and their lines with results added.
"""
