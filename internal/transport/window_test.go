package transport

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// model runs windows over one line with an endless buffer, on a virtual clock. Each
// sender always has more to send.
type model struct {
	mbit    float64
	oneWay  time.Duration
	jitter  time.Duration // the most that a receiver adds by reading late
	pause   time.Duration // how long a receiver stops, in every pausePeriod
	drift   float64       // of the receivers' clocks
	senders []*modelSender

	random         *rand.Rand
	now, busyUntil time.Duration
	receipts       []modelReceipt // in the order of their arrival
}

const pausePeriod = 330 * time.Millisecond

type modelSender struct {
	window
	lastRead  time.Duration
	delivered int
}

type modelReceipt struct {
	to              *modelSender
	readAt, arrival time.Duration
}

func newModel(mbit float64, oneWay time.Duration) *model {
	m := &model{mbit: mbit, oneWay: oneWay, random: rand.New(rand.NewPCG(1, 1))}
	m.addSender()
	return m
}

func (m *model) addSender() {
	s := &modelSender{window: newWindow()}
	m.senders = append(m.senders, s)
	m.fill(s)
}

func (m *model) fill(s *modelSender) {
	for size := s.room(m.now); size > 0; size = s.room(m.now) {
		m.busyUntil = max(m.busyUntil, m.now) + time.Duration(float64(size)*8e3/m.mbit)
		if s.sent(size, m.now) {
			s.lastRead = max(s.lastRead, m.busyUntil+m.oneWay+time.Duration(m.random.Int64N(int64(m.jitter)+1)))
			s.lastRead = max(s.lastRead, s.lastRead.Truncate(pausePeriod)+m.pause)
			r := modelReceipt{s, s.lastRead, s.lastRead + m.oneWay}
			place := len(m.receipts)
			for place > 0 && m.receipts[place-1].arrival > r.arrival {
				place--
			}
			m.receipts = slices.Insert(m.receipts, place, r)
		}
	}
}

// run returns the share of the line that its slowest sender got, and the longest that a
// vote would have waited.
func (m *model) run(length time.Duration) (share float64, wait time.Duration) {
	for _, s := range m.senders {
		s.delivered = 0
	}
	for end := m.now + length; m.now < end; {
		r := m.receipts[0]
		m.receipts, m.now = m.receipts[1:], max(m.now, r.arrival)
		r.to.delivered += r.to.soundings[0].bytes
		must(0, r.to.window.delivered(1000*time.Hour+time.Duration(float64(r.readAt)*(1+m.drift)), m.now))
		m.fill(r.to)
		wait = max(wait, m.busyUntil-m.now)
	}
	share = 1
	for _, s := range m.senders {
		share = min(share, float64(s.delivered)*8/1e6/m.mbit/length.Seconds())
	}
	return share, wait
}

// expect runs the model, and checks the slowest sender's share and the longest wait.
func (m *model) expect(t *testing.T, length time.Duration, minShare float64, maxWait time.Duration) {
	t.Helper()
	share, wait := m.run(length)
	t.Logf("%v Mbit/s, %v away, until %.0f s: share %.2f, wait %v", m.mbit, m.oneWay, m.now.Seconds(), share, wait.Round(time.Millisecond))
	if share < minShare || wait > maxWait {
		t.Errorf("want a share of %.2f or more, and a wait of %v or less", minShare, maxWait)
	}
}

func TestTheWindowFillsALineAndKeepsItsQueueShort(t *testing.T) {
	for _, mbit := range []float64{5, 20, 250} {
		for _, oneWay := range []time.Duration{50 * time.Microsecond, 20 * time.Millisecond, 200 * time.Millisecond} {
			m := newModel(mbit, oneWay)
			m.expect(t, 4*time.Second, 0.4, 300*time.Millisecond)
			m.expect(t, 2*time.Minute, 0.95, 150*time.Millisecond)
		}
	}
}

// A receiver on a busy machine reads some soundings late, though they met no queue.
func TestABusyReceiverDoesNotKeepTheWindowSmall(t *testing.T) {
	for _, mbit := range []float64{20, 250} {
		m := newModel(mbit, 200*time.Millisecond)
		m.pause = 100 * time.Millisecond
		m.run(4 * time.Second)
		m.expect(t, 4*time.Second, 0.6, 400*time.Millisecond)
		m.expect(t, time.Minute, 0.8, 400*time.Millisecond)
	}
}

func TestTheWindowSuitsAVerySlowLine(t *testing.T) {
	m := newModel(0.25, 20*time.Millisecond)
	m.run(30 * time.Second)
	m.expect(t, time.Minute, 0.95, time.Second)
}

func TestTheWindowFollowsChanges(t *testing.T) {
	for name, change := range map[string]func(*model){
		"a faster line":   func(m *model) { m.mbit *= 10 },
		"a slower line":   func(m *model) { m.mbit /= 4 },
		"a longer route":  func(m *model) { m.oneWay += 150 * time.Millisecond },
		"a shorter route": func(m *model) { m.oneWay /= 10 },
		"a late reader":   func(m *model) { m.jitter = 30 * time.Millisecond },
		"a fast clock":    func(m *model) { m.drift = 500e-6 },
		"a slow clock":    func(m *model) { m.drift = -500e-6 },
	} {
		t.Run(name, func(t *testing.T) {
			m := newModel(20, 50*time.Millisecond)
			m.run(15 * time.Second)
			change(m)
			m.run(3 * drainPeriod)
			m.expect(t, 10*time.Minute, 0.9, 150*time.Millisecond)
		})
	}
}

// A sender that begins behind the others' queue takes it for distance at first.
func TestWindowsShareALine(t *testing.T) {
	m := newModel(20, 40*time.Millisecond)
	for range 3 {
		m.run(3 * time.Second)
		m.addSender()
	}
	m.run(3 * drainPeriod)
	m.expect(t, 20*time.Minute, 0.2, 150*time.Millisecond)
}

func TestAWindowThatIsNeverFullDoesNotGrow(t *testing.T) {
	w := newWindow()
	for now := range time.Duration(1000) {
		w.sent(w.room(now*time.Millisecond), now*time.Millisecond)
		must(0, w.delivered(now*time.Millisecond, (now+1)*time.Millisecond))
	}
	if w.size != firstWindow {
		t.Errorf("the window has %v bytes", w.size)
	}
}

func FuzzReceipts(f *testing.F) {
	f.Add(int64(0), int64(1), uint32(0))
	f.Add(int64(math.MinInt64), int64(math.MaxInt64), uint32(math.MaxUint32))
	f.Fuzz(func(t *testing.T, readAt, step int64, pause uint32) {
		w, now := newWindow(), time.Duration(0)
		if err := w.delivered(0, 0); !errors.Is(err, errStrayReceipt) {
			t.Fatalf("a receipt before any sounding gave %v", err)
		}
		for range 300 {
			for size := w.room(now); size > 0; size = w.room(now) {
				w.sent(size, now)
			}
			now, readAt = now+time.Duration(pause), readAt+step
			err := w.delivered(time.Duration(readAt), now)
			if err != nil || !(w.size >= minWindow && w.size <= maxWindow) || w.inFlight > maxWindow+maxStride {
				t.Fatalf("the window has %v bytes, and %d in flight: %v", w.size, w.inFlight, err)
			}
		}
	})
}
