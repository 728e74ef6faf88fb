package deadline

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
	"github.com/verdict-bft/verdict/internal/storage/wal"
)

const dir = "deadlines"

// member stands in for the member around a schedule, with a clock of its own.
type member struct {
	*Schedule
	t     *testing.T
	disk  *memfs.FS
	limit int
	start time.Time
	now   time.Duration
	jump  time.Duration // of the wall clock
	wakes int

	fired  []string                  // as "name@time since start"
	refuse func(names []string) bool // may refuse a firing
}

func withMember(t *testing.T, limit int, test func(*testing.T, *member)) {
	m := &member{t: t, disk: memfs.New(1), limit: limit, start: time.Unix(1e9, 0)}
	m.must(wal.Create(m.disk, dir))
	m.must(m.open())
	test(t, m)
}

func (m *member) must(err error) {
	m.t.Helper()
	if err != nil {
		m.t.Fatal(err)
	}
}

func (m *member) open() (err error) {
	m.Schedule, err = Open(m.disk, dir, m.limit)
	return err
}

func (m *member) propose(names []string) bool {
	if m.refuse != nil && m.refuse(names) {
		return false
	}
	for _, name := range names {
		m.fired = append(m.fired, fmt.Sprintf("%s@%v", name, m.now))
	}
	return true
}

func (m *member) powerLoss(downtime time.Duration) {
	m.disk.PowerLoss()
	m.now += downtime
	m.must(m.open())
}

// store sets deadlines, and returns once they are durable.
func (m *member) store(deadlines ...api.Deadline) error {
	flush, err := m.Set(deadlines)
	if err != nil {
		return err
	}
	if !m.Dirty() || m.Durable() >= flush {
		m.t.Fatal("the deadlines count as durable before they are written")
	}
	if err = m.Flush()(); err == nil {
		m.Synced()
	}
	return err
}

// due sets a deadline for each name, at a time since the start.
func (m *member) due(at time.Duration, names ...string) error {
	var deadlines []api.Deadline
	for _, name := range names {
		deadlines = append(deadlines, api.Deadline{Name: name, At: m.start.Add(at)})
	}
	return m.store(deadlines...)
}

func (m *member) pass(span time.Duration) {
	end := m.now + span
	for m.NextWake() <= end {
		m.now = max(m.now, m.NextWake())
		if m.wakes++; m.Fire(m.now, m.start.Add(m.now+m.jump), m.propose) {
			m.Fired()
		}
	}
	m.now = end
}

// expect lets time pass, and checks what has fired since the last check.
func (m *member) expect(wait time.Duration, want ...string) {
	m.t.Helper()
	m.pass(wait)
	if slices.Sort(m.fired); !slices.Equal(m.fired, want) {
		m.t.Fatalf("fired %q, want %q", m.fired, want)
	}
	m.fired = nil
}

func numbered(prefix string, count int) (names []string) {
	for i := range count {
		names = append(names, fmt.Sprint(prefix, i))
	}
	return names
}

func TestEachNameFiresOnceAtItsEarliestTime(t *testing.T) {
	withMember(t, 10, func(t *testing.T, m *member) {
		m.must(m.due(time.Minute, "sooner", "not later", "cancelled", "again"))
		m.must(m.due(250*time.Millisecond, "sooner"))
		m.must(m.due(2*time.Minute, "not later"))
		m.must(m.due(-time.Hour, "past"))
		m.Cancel("cancelled")
		m.Cancel("unknown")
		m.Cancel("again")
		m.must(m.due(3*time.Minute, "again"))
		m.expect(5*time.Minute, "again@3m0s", "not later@1m0s", "past@0s", "sooner@250ms")

		wakes := m.wakes
		m.expect(time.Hour)
		if m.Len() != 0 || m.wakes != wakes {
			t.Errorf("%d deadlines are left, or an empty schedule ticks", m.Len())
		}
	})
}

func TestDeadlinesSurviveARestart(t *testing.T) {
	withMember(t, 10, func(t *testing.T, m *member) {
		m.must(m.due(time.Second, "fired"))
		m.must(m.due(time.Minute, "overdue", "cancelled", "moved"))
		m.expect(2*time.Second, "fired@1s")
		m.Cancel("moved")
		m.Cancel("cancelled")
		m.must(m.due(time.Hour+1, "moved"))
		m.must(m.store(api.Deadline{Name: "far", At: time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)}))
		m.powerLoss(2 * time.Minute)
		m.expect(time.Hour, "moved@1h0m0.000000001s", "overdue@2m2s")

		m.must(errors.Join(m.Flush()(), m.Close()))
		m.must(m.open())
		if m.expect(time.Minute); m.Len() != 1 {
			t.Errorf("%d deadlines are left, want the far one", m.Len())
		}
	})
}

func TestFollowsTheWallClock(t *testing.T) {
	withMember(t, 10, func(t *testing.T, m *member) {
		m.must(m.due(time.Hour, "forward"))
		m.must(m.due(time.Hour+time.Minute, "back"))
		m.expect(500 * time.Millisecond)
		m.jump = time.Hour
		m.expect(time.Second, "forward@1s")
		m.jump = 59 * time.Minute
		m.expect(5*time.Minute, "back@2m0s")
	})
}

func TestAFailedFiringIsRetriedWithBackOff(t *testing.T) {
	withMember(t, 10, func(t *testing.T, m *member) {
		tries := 0
		m.refuse = func(names []string) bool {
			m.Cancel("decided")
			if len(names) == 1 {
				tries++
			}
			return true
		}
		m.must(m.due(0, "kept", "decided"))
		if m.expect(10 * time.Second); tries != 7 || m.Len() != 1 {
			t.Errorf("%d tries left %d deadlines", tries, m.Len())
		}
		m.refuse = nil
		m.expect(time.Minute, "kept@11.3s")
	})
}

func TestAFiringThatNeverBecameDurableIsRepeated(t *testing.T) {
	withMember(t, 10, func(t *testing.T, m *member) {
		m.must(m.due(0, "a"))
		if !m.Fire(0, m.start, func([]string) bool { return true }) {
			t.Fatal("nothing fires")
		}
		m.must(m.due(-time.Second, "a", "b"))
		m.powerLoss(0)
		m.expect(0, "a@0s", "b@0s")
	})
}

func TestMoreMayBeDueThanThereIsRoomFor(t *testing.T) {
	withMember(t, 10, func(t *testing.T, m *member) {
		m.refuse = func(names []string) bool { return len(names) > 2 }
		m.must(m.due(0, "a", "b", "c", "d", "e"))
		m.expect(0, "a@0s", "b@0s", "c@0s", "d@0s", "e@0s")
	})
}

func TestRefusalsChangeNothing(t *testing.T) {
	withMember(t, 3, func(t *testing.T, m *member) {
		m.must(m.due(time.Minute, "a", "b"))
		for i, c := range []struct{ got, want error }{
			{m.due(0, "a", "c", "d"), api.ErrFull},
			{m.due(0, "a", ""), api.ErrInvalid},
			{m.due(0, "a", "\xff"), api.ErrInvalid},
			{m.due(0, numbered("n", api.MaxProposals+1)...), api.ErrTooLarge},
			{m.store(api.Deadline{Name: "c"}), api.ErrInvalid},
			{m.due(time.Minute, "a", "b", "c", "c"), nil}, // repeats take no room
		} {
			if !errors.Is(c.got, c.want) {
				t.Errorf("case %d: got %v, want %v", i, c.got, c.want)
			}
		}
		m.expect(time.Minute, "a@1m0s", "b@1m0s", "c@1m0s")
	})
}

func TestManyFireInBatchesAndTheLogStaysSmall(t *testing.T) {
	withMember(t, MaxDeadlines, func(t *testing.T, m *member) {
		largest := 0
		m.refuse = func(names []string) bool {
			largest = max(largest, len(names))
			return false
		}
		m.must(m.due(time.Hour, "kept"))
		for i := range 12 {
			m.must(m.due(time.Second, numbered(fmt.Sprint(i, strings.Repeat("x", 100)), 1000)...))
		}
		m.pass(2 * time.Second)
		m.must(m.due(time.Hour, "kept"))
		m.powerLoss(0)
		if largest != api.MaxProposals || len(m.fired) != 12_000 || m.Len() != 1 || m.log.Size() > rewriteSlack+2*lazyWriteSize {
			t.Errorf("fired %d, at most %d at once; %d are left in %d bytes", len(m.fired), largest, m.Len(), m.log.Size())
		}
	})
}

func TestSetIsWholeAndDurableWhereverTheDiskFails(t *testing.T) {
	const perCall = 30
	for _, outage := range memfs.Outages {
		for n, struck := 1, true; struck; n++ {
			withMember(t, MaxDeadlines, func(t *testing.T, m *member) {
				acknowledged := 0
				struck = m.disk.Strike(outage, n, func() {
					var first error
					for _, prefix := range []string{"a", "a", "b", "c"} {
						err := m.due(time.Hour, numbered(prefix+strings.Repeat("x", 200), perCall)...)
						if first != nil && err == nil || err != nil && !errors.Is(err, outage.Err) {
							t.Fatalf("got %v after %v", err, first)
						}
						if first = err; err == nil {
							acknowledged = m.Len()
						}
					}
					m.Close()
				})
				m.must(m.open())
				if m.Len() != acknowledged && m.Len() != acknowledged+perCall {
					t.Fatalf("%s at %d: %d deadlines, of %d acknowledged", outage.Name, n, m.Len(), acknowledged)
				}
			})
		}
	}
}

func TestAMissingLogIsRefused(t *testing.T) {
	if _, err := Open(memfs.New(1), dir, 1); !errors.Is(err, disk.ErrDamaged) {
		t.Error(err)
	}
}

func FuzzReplay(f *testing.F) {
	f.Add(encodeSet("a", time.Unix(1e9, 5)), encodeCancel("a"))
	f.Add(encodeSet("a", time.Unix(5, 0)), encodeSet("a", time.Unix(-1<<62, 0)))
	f.Add([]byte{version, kindSet, 1}, []byte{version + 1, kindCancel})
	f.Fuzz(func(t *testing.T, first, second []byte) {
		s := &Schedule{byName: map[string]*entry{}}
		for _, record := range [][]byte{first, second} {
			before := s.Len()
			if err := s.replay(record); err != nil && s.Len() != before || len(s.queue) != s.Len() {
				t.Errorf("%d names became %d, with %d queued: %v", before, s.Len(), len(s.queue), err)
			}
		}
	})
}
