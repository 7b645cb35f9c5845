package store

import "database/sql"

// WriterPool lets tests say what the API never would, and see the settings that writes run under.
func (s *Store) WriterPool() *sql.DB { return s.pools[0] }
