\ What a workshop should make
Maximize
 profit: {chair} chairs + {table} tables + 17.3 stools + {shelf} shelves_of_oak_veneer - 6.1 overtime + 0.37 trade
Subject To
 wood: 2.3 chairs + 7.1 tables + 1.2 stools + 4.7 shelves_of_oak_veneer + trade <= {wood}
 labour: 3.1 chairs + 4.3 tables + 1.9 stools + 2.2 shelves_of_oak_veneer - overtime <= {labour}
 varnishing_booth_hours: 0.7 chairs + 1.3 tables + 0.4 stools + 1.7 shelves_of_oak_veneer <= {booth}
 sets: chairs - 2.9 tables >= -3.5
 contract: stools + 0.6 shelves_of_oak_veneer + 0.11 trade = {contract}
Bounds
 overtime <= {overtime}
 -900 <= trade <= 55
End
