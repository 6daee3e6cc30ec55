"""One file an algorithm. The provider loads every module here."""
