"""The shared table reader: any file or DataFrame in, named columns of checked values out."""
