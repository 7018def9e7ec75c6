package tape

// Purge implements controlplane.Purger. The replica's archives become dead space, which a repack frees.
func (s *Source) Purge(generation uint64) error { return s.index.Erase(generation) }
