def slenderness(width, height):
    return height / width
