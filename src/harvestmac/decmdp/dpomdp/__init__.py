"""The .dpomdp text format of the MADP Toolbox: parsing it, finding its factors, and writing it."""
