"""Builds a `Problem` from expressions, whatever language they were written in.

A reader walks its own expression trees and calls `Builder`. Each expression becomes a `Sum` over
numbered `Columns`, and assembly.py turns the finished sums into the problem's arrays. Products
and the arguments of nested functions get columns of their own, as `model/nesting.py` describes.
"""
