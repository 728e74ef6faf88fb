package questions

import "time"

// Bounds on the bytes that we have asked one peer for and not yet got.
const (
	minWindow = 64 << 10
	maxWindow = 1 << 20
)

// window is how much of catching up may be in flight on one link. It grows while
// answers come about as fast as they ever have, and shrinks once they queue. So it
// fills a long link, and builds no queue in a narrow one.
type window struct {
	size, inFlight  int           // bytes
	fastest, latest time.Duration // round trips
}

func newWindow() window { return window{size: minWindow, fastest: Never} }

func (w *window) hasRoom() bool { return w.inFlight < w.size }

// land notes the end of an exchange whose answer was expected to have this size.
// Queueing is how much longer than the fastest it may take.
func (w *window) land(expected int, a answer, queueing time.Duration) {
	wasFull := 2*w.inFlight >= w.size
	w.inFlight -= expected
	if !a.lost {
		w.fastest, w.latest = min(w.fastest, a.took), a.took
	}
	switch {
	case a.lost:
		w.size /= 2
	case a.took > w.fastest+queueing:
		w.size -= a.size / 2
	case wasFull:
		w.size += a.size
	}
	w.size = min(max(w.size, minWindow), maxWindow)
}
