package conformance

import (
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

// action is a step's name in a trace.
type action string

const (
	offer   action = "offer"
	sign    action = "sign"
	sync    action = "sync"
	send    action = "send"
	receive action = "receive"
	decide  action = "decide"
	crash   action = "crash"
	// lostWrite is a sync that a crash came before, and so is no step.
	lostWrite action = ""
)

type step struct {
	member int
	action action
	round  uint32
	value  bool
	signer int // of a vote that is received
}

func (s *step) String() string {
	value := vote.Word(s.value)
	switch {
	case s.action == crash:
		return fmt.Sprintf("%d crash", s.member)
	case s.action == offer:
		return fmt.Sprintf("%d offer %s", s.member, value)
	case s.action != receive:
		return fmt.Sprintf("%d %s %d %s", s.member, s.action, s.round, value)
	case s.signer == vote.GroupSigner:
		return fmt.Sprintf("%d receive %d %s combined", s.member, s.round, value)
	default:
		return fmt.Sprintf("%d receive %d %s of %d", s.member, s.round, value, s.signer)
	}
}

// question holds the steps of one instance, which make one run of the model.
type question struct {
	key   vote.Key
	steps []*step
}

// lastRound returns the highest round in which an honest member acted, if any acted.
func (q *question) lastRound() (last uint32, ok bool) {
	for _, s := range q.steps {
		if s.action != receive && s.action != crash {
			last, ok = max(last, s.round), true
		}
	}
	return last, ok
}

// AppendTraces appends a trace for each question of the run, in the format of
// docs/proof.md. A trace's label is the run's label and the question's key.
func (r *Recorder) AppendTraces(text []byte, label string) []byte {
	for _, q := range r.order {
		last, ok := q.lastRound()
		if !ok {
			continue
		}
		text = r.appendCluster(fmt.Appendf(text, "trace %s/%x", label, string(q.key)))
		for _, s := range q.steps {
			if s.action != lostWrite && s.round <= last {
				text = fmt.Appendln(text, s)
			}
		}
		text = append(text, "end\n"...)
	}
	return text
}

func (r *Recorder) appendCluster(text []byte) []byte {
	c, scheme := r.cluster, "plain"
	if c.Threshold {
		scheme = "threshold"
	}
	text = fmt.Appendf(text, " members %d coordinator-from %d scheme %s liars", len(c.Faulty), c.CoordinatorFrom, scheme)
	for member, faulty := range c.Faulty {
		if faulty {
			text = fmt.Appendf(text, " %d", member)
		}
	}
	return append(text, '\n')
}
