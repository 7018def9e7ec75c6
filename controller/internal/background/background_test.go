package background

import (
	"fmt"
	"runtime"
	"testing"

	"example.com/vodplane/internal/testenv"
)

func TestAComputationsMemoryDoesNotSetTheSizeOfTheHeap(t *testing.T) {
	const size = 64 << 20
	Do(func() {
		scratch := make([]byte, size)
		runtime.GC()
		runtime.KeepAlive(scratch)
	})
	testenv.Eventually(t, func() error {
		if live := liveHeap(); live >= size {
			return fmt.Errorf("%d bytes still count as in use", live)
		}
		return nil
	})
}
