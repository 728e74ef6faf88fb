package main

import (
	"os"
	"runtime"
)

// heapFloor is about how much more garbage a member's process gathers between two collections.
const heapFloor = 32 << 20

// collectLessOften runs work with the collector as calm as if the heap were larger by heapFloor.
// A busy member keeps little and passes much through, so it would otherwise collect dozens of
// times a second. Go has no setting for that, but it counts a block that nothing ever touches,
// which takes no real memory. An operator's own settings come first.
func collectLessOften(work func()) {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		defer runtime.KeepAlive(make([]byte, heapFloor))
	}
	work()
}
