package transport

import (
	"errors"
	"time"
)

// Limits on the window, in bytes.
const (
	firstWindow = 64 << 10
	minWindow   = 4 * minStride
	// maxWindow fills 670 Mbit/s on a round trip of 200 ms.
	maxWindow = MaxQueue / 2
	// fairShare may be queued on top of queueTarget. It is the same for every link, so
	// links that share a narrow line come to equal speeds, and none of them starves.
	fairShare = 8 << 10

	// A stride is the bulk data between two soundings.
	minStride = 2 << 10
	maxStride = 128 << 10
)

const (
	// queueTarget is how long bulk data may hold up a frame that is sent after it.
	queueTarget = 50 * time.Millisecond
	// drainPeriod is how often the window shrinks enough to empty the queues on the way.
	drainPeriod = 10 * time.Second
	// maxGrowth is the most that the window gains for each byte that is delivered.
	maxGrowth = 3
	// maxEagerness is enough to reach maxGrowth on a round trip of a second.
	maxEagerness = maxGrowth * float64(time.Second/queueTarget)
)

var errStrayReceipt = errors.New("a receipt answers no sounding")

// window limits the bulk bytes that are on their way to the peer, so that the link is
// full but the buffers along it are nearly empty.
//
// The sender follows each stride of bulk data with an empty frame, a sounding. The peer answers with
// the time at which it read that sounding. The quickest recent trip is taken to have met no
// queue, so the clocks need not agree. A slower trip has waited for the difference. Only
// the way out is timed, so the peer's own bulk data does not shrink this window.
type window struct {
	size      float64
	inFlight  int
	stride    int
	unsounded int        // bytes sent since the last sounding
	soundings []sounding // those not yet answered, oldest first

	// eagerness multiplies growth. It rises while a full window meets no queue.
	eagerness float64
	// calmAt is when the last sounding that met no queue was sent.
	calmAt time.Duration
	// filledAt is when the window was last full.
	filledAt time.Duration

	// quickest holds the quickest trip of this drainPeriod, and of the one before. Older
	// trips are forgotten, because routes change and clocks drift.
	quickest [2]time.Duration
	period   int64
}

// sounding stands for a stride that is in flight.
type sounding struct {
	bytes  int
	sentAt time.Duration
}

func newWindow() window {
	return window{size: firstWindow, stride: firstWindow / 8, eagerness: maxEagerness, filledAt: -1, period: -1}
}

// room returns the largest piece that may be sent now.
func (w *window) room(now time.Duration) int {
	// A stride that has begun may end, because only its sounding brings a receipt.
	if w.unsounded == 0 && w.inFlight >= int(w.size) {
		w.filledAt = now
		return 0
	}
	return max(w.stride-w.unsounded, 1)
}

// sent counts a piece, and reports whether a sounding must follow it.
func (w *window) sent(bytes int, now time.Duration) (sounded bool) {
	w.inFlight += bytes
	if w.unsounded += bytes; w.unsounded < w.stride {
		return false
	}
	w.soundings = append(w.soundings, sounding{w.unsounded, now})
	w.unsounded = 0
	return true
}

// delivered takes the receipt for the oldest sounding, which the peer read at readAt on its
// own clock. A peer that lies about the time changes only the speed of its own link.
func (w *window) delivered(readAt, now time.Duration) error {
	if len(w.soundings) == 0 {
		return errStrayReceipt
	}
	m := w.soundings[0]
	w.soundings, w.inFlight = w.soundings[1:], w.inFlight-m.bytes

	roundTrip := max(now-m.sentAt, time.Microsecond)
	newPeriod := w.noteTrip(readAt-m.sentAt, now)
	waited := min(max(readAt-m.sentAt-min(w.quickest[0], w.quickest[1]), 0), roundTrip)
	w.resize(m, waited, roundTrip)
	if newPeriod {
		// Without this, the window's own queue would come to count as distance.
		w.size *= 0.75 * float64(roundTrip-waited) / float64(roundTrip)
	}
	w.size = min(max(w.size, minWindow), maxWindow)

	// A stride leaves in one burst, so it must take much less than queueTarget to cross.
	strides := 4 * max(1, float64(roundTrip)/float64(queueTarget))
	w.stride = min(max(int(w.size/strides), minStride), maxStride)
	return nil
}

// noteTrip keeps the quickest trips, and reports whether a drainPeriod has just ended.
func (w *window) noteTrip(trip, now time.Duration) (newPeriod bool) {
	last := w.period
	w.period = int64(now / drainPeriod)
	switch {
	case last < 0 || w.period > last+1:
		w.quickest = [2]time.Duration{trip, trip}
	case w.period == last:
		w.quickest[0] = min(w.quickest[0], trip)
	default:
		w.quickest = [2]time.Duration{trip, w.quickest[0]}
		return true
	}
	return false
}

// resize moves the window, over one round trip, to the size at which data would wait
// for queueTarget.
func (w *window) resize(m sounding, waited, roundTrip time.Duration) {
	share := float64(m.bytes) / w.size
	growth := float64(queueTarget-waited) / float64(roundTrip)
	// A window that was not full has shown nothing about a larger one.
	wasFull := w.filledAt >= m.sentAt
	switch {
	case waited < queueTarget/2:
		if w.calmAt = m.sentAt; wasFull {
			growth = min(growth*w.eagerness, maxGrowth)
			w.eagerness = min(w.eagerness*(1+share/2), maxEagerness)
		}
	case m.sentAt-w.calmAt > roundTrip:
		// Only a wait that lasts shows a full line. A busy peer causes short ones.
		w.eagerness = 1
	}
	if change := growth*float64(m.bytes) + share*fairShare; change < 0 || wasFull {
		w.size += change
	}
}
