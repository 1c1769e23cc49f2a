"""`gatebook-bench peers`: Gatebook and other engines, measured in one run.

`targets` lists the rows of the comparison, and most other modules measure some of those rows. The
package may import any part of the product, and the rest of `bench` except `explore`.
"""
