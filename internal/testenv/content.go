package testenv

import "math/rand/v2"

// Content returns bytes that depend only on the seed and the size.
func Content(seed string, size int) []byte {
	var key [32]byte
	copy(key[:], seed)
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(key).Read(data) // it never fails
	return data
}
