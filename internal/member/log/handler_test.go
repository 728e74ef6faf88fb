package log

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

const noteRecord RecordKind = recordKinds - 1

var errNoNote = errors.New("a note needs a key and a value")

func init() {
	Register(noteRecord, RecordSpec{
		MaxBody: 64,
		Check: func(_ *vote.Rules, _ int, body []byte) error {
			if len(body) == 0 {
				return errNoNote
			}
			return nil
		},
		New: func(Config) Handler { return &notes{} },
	})
}

// notes keeps records of the form key=value in the table. The key "alarm" also sets one.
type notes struct {
	count uint64
	due   int64
}

func (n *notes) Load(state []byte) error {
	if *n = (notes{}); state != nil {
		n.count, n.due = binary.BigEndian.Uint64(state), int64(binary.BigEndian.Uint64(state[8:]))
	}
	return nil
}

func (n *notes) Save() []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, n.count), uint64(n.due))
}

func (n *notes) Apply(s *Step, r Record) error {
	key, value, ok := strings.Cut(string(r.Body), "=")
	if !ok {
		return errNoNote
	}
	if wait, err := time.ParseDuration(value); key == "alarm" && err == nil {
		n.due = s.Time.Add(wait).UnixMilli()
	}
	earlier, _ := s.Get(key)
	s.Put(key, fmt.Appendf(nil, "%s%d:%s ", earlier, r.Author, value))
	n.count++
	return nil
}

func (n *notes) EndHeight(s *Step) bool {
	if n.due == 0 || s.Time.Before(n.Due()) {
		return false
	}
	n.due = 0
	return true
}

func (n *notes) Due() time.Time { return timeOf(n.due) }

func (c *cluster) submit(member int, kind RecordKind, body []byte) *Submission {
	c.t.Helper()
	s, err := PrepareRecord(kind, body)
	if err == nil {
		err = c.machines[member].Append(s)
	}
	if err != nil {
		c.t.Fatal(err)
	}
	return s
}

func (c *cluster) note(member int, text string) *Submission {
	c.t.Helper()
	s := c.submit(member, noteRecord, []byte(text))
	c.run()
	return s
}

// expectNote checks a key at every member that is up, and that their states are alike.
func (c *cluster) expectNote(key, want string) {
	c.t.Helper()
	states := map[hash]bool{}
	for member, m := range c.machines {
		if m == nil {
			continue
		}
		if got, _ := m.Lookup(noteRecord, key); string(got) != want {
			c.t.Fatalf("member %d has %q under %q, want %q", member, got, key, want)
		}
		states[m.Agreed().Hash()] = true
	}
	if len(states) != 1 {
		c.t.Fatalf("the members have %d different states", len(states))
	}
}

func TestRecordsTakeNoIndex(t *testing.T) {
	c := newCluster(t)
	entry, good, bad := c.append(1, plain("x")), c.submit(1, noteRecord, []byte("a=1")), c.submit(1, noteRecord, []byte("a"))
	c.run()
	c.note(2, "a=2")
	c.expect("x")
	c.expectNote("a", "1:1 2:2 ")
	if entry.Indexes[0] != 1 || good.Height != 1 || good.Err != nil || !errors.Is(bad.Err, errNoNote) {
		t.Fatalf("the submitter learns %v, %d, %v and %v", entry.Indexes, good.Height, good.Err, bad.Err)
	}
}

func TestARecordThatWasLeftOutAppliesOnce(t *testing.T) {
	c := newCluster(t)
	c.hold = shutOut(3)
	s := c.note(3, "a=late")
	c.say(0, "x")
	c.wait(20)
	c.release()
	c.wait(20)
	if c.expectNote("a", "3:late "); s.Height < 2 {
		t.Fatalf("the record got in at height %d", s.Height)
	}
}

func TestBadRecordsGetNoEcho(t *testing.T) {
	c := newCluster(t, 3)
	for _, r := range []Record{{Kind: noteRecord}, {Kind: noteRecord, Body: make([]byte, 65)}, {Kind: noteRecord - 1}, {Kind: TickRecord, Body: []byte{1}}} {
		p := &parcel{origin: 3, sequence: 1, records: []Record{r}}
		if c.offer(3, 0, newBatch(Slot{1, 3}, nil, nil, []*parcel{p}).frame) == nil {
			t.Errorf("a record of kind %d with %d bytes passes", r.Kind, len(r.Body))
		}
	}
	tick, _ := PrepareRecord(TickRecord, nil)
	if err := newOldCluster(t).machines[0].Append(tick); !errors.Is(err, api.ErrInvalid) {
		t.Errorf("under the old rules a record gets %v", err)
	}
}

func TestAgreedStateSurvivesACrashAtEveryWrite(t *testing.T) {
	c := newCluster(t)
	c.note(0, "a=1")
	first := c.stores[2].synced
	c.submit(1, noteRecord, []byte("a=2"))
	c.note(1, "a=3")
	whole := c.stores[2]
	for kept := first; kept <= len(whole.puts); kept++ {
		c.stores[2] = whole.prefix(kept)
		c.restart(2)
		c.wait(10)
		c.expectNote("a", "0:1 1:2 1:3 ")
		if n := c.machines[2].Handler(noteRecord).(*notes); n.count != 3 {
			t.Fatalf("after %d writes, the handler counts %d records", kept, n.count)
		}
	}
}

func TestAnAlarmWakesAnIdleLog(t *testing.T) {
	c := newCluster(t)
	c.wait(1)
	c.note(1, "alarm=200ms")
	c.kill(0)
	n := c.machines[1].Handler(noteRecord).(*notes)
	if c.wait(15); n.due == 0 || c.machines[1].Head().Height != 1 {
		t.Fatal("the log wakes early")
	}
	if c.wait(30); n.due != 0 || c.machines[1].Head().Height > 3 {
		t.Fatalf("the alarm is at %d after %d heights", n.due, c.machines[1].Head().Height)
	}
}

func TestAnAlarmOutlivesATickThatWasSkipped(t *testing.T) {
	c := newCluster(t)
	c.say(0, "a")
	c.lose = func(_, to int, _ []byte) bool { return to == 3 }
	away := c.machines[3]
	away.alarm.tick = c.submit(3, TickRecord, nil)
	c.flush(3)
	c.flush(3)
	c.kill(3)
	c.wait(patienceWait + 2)
	c.say(0, "b")
	c.trimAll(0, 1, 2)
	c.machines[3], c.lose = away, nil
	c.skip(3, 0, 1)
	c.relink(3)
	c.wait(20)
	skipped := away.alarm.tick
	c.note(0, "alarm=100ms")
	for member := range 3 {
		c.skew(member, -time.Second)
	}
	if c.wait(20); skipped.Err == nil || !away.nextDue().IsZero() {
		t.Fatalf("after a tick that ended with %v, the member lets an alarm pass", skipped.Err)
	}
}
