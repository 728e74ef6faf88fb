// Package trace records what happens in one simulated run, for people to read, and
// shows it to a [Watcher].
package trace

import (
	"fmt"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Kind says what happened.
type Kind uint8

// The kinds of event.
const (
	Propose Kind = iota // a user offered Value
	Vote                // Member's vote first left it
	Arrive              // the vote that Peer sent at Sent reached Member
	Decide
	Crash
	Restart
	Note // something happened to the whole network
)

// Event is one thing that happened. Which fields are set depends on Kind.
type Event struct {
	Kind         Kind
	At, Sent     time.Duration
	Member, Peer int
	vote.Ballot
	Text string
}

// maxEvents bounds a trace. Arrivals, which are most of them, get half.
const maxEvents = 200_000

// Trace is a run's events in order. A nil Trace records nothing.
type Trace struct {
	Faulty []bool // one for each member
	Events []Event
	// Watcher may be nil.
	Watcher Watcher

	voted map[cast]bool
}

type cast struct {
	member int
	vote.Ballot
}

// Add records an event, unless it repeats a vote or the trace is full.
func (t *Trace) Add(e Event) {
	if t != nil && t.Watcher != nil {
		t.Watcher.Saw(e)
	}
	if t == nil || len(t.Events) >= maxEvents || e.Kind == Arrive && len(t.Events) >= maxEvents/2 {
		return
	}
	if e.Kind == Vote {
		if t.voted == nil {
			t.voted = map[cast]bool{}
		}
		if t.voted[cast{e.Member, e.Ballot}] {
			return
		}
		t.voted[cast{e.Member, e.Ballot}] = true
	}
	t.Events = append(t.Events, e)
}

// AddVotes records a copy of the event for each vote in the vote batches.
func (t *Trace) AddVotes(e Event, batches []*vote.Batch) {
	if t == nil {
		return
	}
	for _, b := range batches {
		for i := range b.Len() {
			e.Ballot = b.Vote(i).Ballot
			t.Add(e)
		}
	}
}

func (e Event) String() string {
	at := fmt.Sprintf("%10.3f ms", float64(e.At)/float64(time.Millisecond))
	switch e.Kind {
	case Propose:
		return fmt.Sprintf("%s  member %d is offered %s for %q", at, e.Member, vote.Word(e.Value), e.Key.Name())
	case Vote:
		return fmt.Sprintf("%s  member %d votes %s", at, e.Member, e.ballot())
	case Arrive:
		return fmt.Sprintf("%s  member %d hears from member %d: %s", at, e.Member, e.Peer, e.ballot())
	case Decide:
		return fmt.Sprintf("%s  member %d decides %s", at, e.Member, e.ballot())
	case Crash:
		return fmt.Sprintf("%s  member %d crashes", at, e.Member)
	case Restart:
		return fmt.Sprintf("%s  member %d restarts", at, e.Member)
	default:
		return at + "  " + e.Text
	}
}

func (e Event) ballot() string {
	return fmt.Sprintf("%s in round %d of %q", vote.Word(e.Value), e.Round, e.Key.Name())
}
