// Package conformance writes down what simulated members do, as steps of the model in
// proof/. Its tests give those steps to the checker that is proved there.
//
// It judges nothing itself. It leaves out only arrivals that can explain no step: the
// forged, the repeated, and those of rounds or questions that no honest member reached.
package conformance

import (
	"slices"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/sim/trace"
)

// The kinds of record in the vote log that hold a vote batch, from docs/storage.md.
const (
	ownRecord    = 1
	reliedRecord = 2
)

// Recorder is the [trace.Watcher] of one run.
type Recorder struct {
	cluster   trace.Cluster
	members   []memberState
	questions map[vote.Key]*question
	order     []*question
}

// memberState is what it takes to tell a member's new steps from repeats.
type memberState struct {
	signed   map[vote.Header]bool // a rewritten vote log has these vote batches again
	sent     map[vote.Ballot]bool
	received map[signedBallot]bool // since its last crash
	unsynced []vote.Ballot
	// inDoubt are the writes that the last crash cut short. The restart shows which
	// of them had reached the disk.
	inDoubt map[vote.Ballot]*step
}

type signedBallot struct {
	signer int
	vote.Ballot
}

// Begin implements [trace.Watcher].
func (r *Recorder) Begin(cluster trace.Cluster) {
	*r = Recorder{cluster: cluster, members: make([]memberState, len(cluster.Faulty)), questions: map[vote.Key]*question{}}
	for i := range r.members {
		r.members[i] = memberState{signed: map[vote.Header]bool{}, sent: map[vote.Ballot]bool{}, received: map[signedBallot]bool{}}
	}
}

func (r *Recorder) add(member int, action action, b vote.Ballot) *step {
	q := r.questions[b.Key]
	if q == nil {
		q = &question{key: b.Key}
		r.questions[b.Key], r.order = q, append(r.order, q)
	}
	s := &step{member: member, action: action, round: b.Round, value: b.Value}
	q.steps = append(q.steps, s)
	return s
}

// Saw implements [trace.Watcher].
func (r *Recorder) Saw(e trace.Event) {
	switch e.Kind {
	case trace.Propose:
		r.add(e.Member, offer, e.Ballot)
	case trace.Decide:
		r.add(e.Member, decide, e.Ballot)
	case trace.Crash:
		r.crash(e.Member)
	}
}

func (r *Recorder) crash(member int) {
	m := &r.members[member]
	m.inDoubt = map[vote.Ballot]*step{}
	for _, b := range m.unsynced {
		m.inDoubt[b] = r.add(member, lostWrite, b)
	}
	m.unsynced = nil
	clear(m.received)
	for _, q := range r.order {
		r.add(member, crash, vote.Ballot{Key: q.key})
	}
}

// batchIn returns the vote batch in a record of the vote log, if the record is of that kind.
func batchIn(record []byte, kind byte) *vote.Batch {
	if reader := codec.NewReader(record); reader.Byte() == kind {
		return vote.ReadBatch(reader)
	}
	return nil
}

func ballots(b *vote.Batch) []vote.Ballot {
	if b == nil {
		return nil
	}
	list := make([]vote.Ballot, b.Len())
	for i := range list {
		list[i] = b.Vote(i).Ballot
	}
	return list
}

// Wrote implements [trace.Watcher].
func (r *Recorder) Wrote(member int, records [][]byte) {
	m := &r.members[member]
	for _, record := range records {
		if batch := batchIn(record, ownRecord); batch != nil && !m.signed[batch.Header] {
			m.signed[batch.Header] = true
			for _, b := range ballots(batch) {
				// The ordered log is the user of its own instances, and may propose what it likes.
				if b.Round == 0 && b.Key.Namespace() != vote.UserNamespace {
					r.add(member, offer, b)
				}
				r.add(member, sign, b)
				m.unsynced = append(m.unsynced, b)
			}
		}
	}
}

// Synced implements [trace.Watcher].
func (r *Recorder) Synced(member int) {
	m := &r.members[member]
	for _, b := range m.unsynced {
		r.add(member, sync, b)
	}
	m.unsynced = nil
}

// Replayed implements [trace.Watcher]. The disk may return more of other members' votes
// than the model keeps, so those count as arriving again.
func (r *Recorder) Replayed(member int, record []byte) {
	for _, b := range ballots(batchIn(record, ownRecord)) {
		if write := r.members[member].inDoubt[b]; write != nil {
			write.action = sync
		}
	}
	if batch := batchIn(record, reliedRecord); batch != nil {
		r.receive(member, batch)
	}
}

// Sent implements [trace.Watcher]. A member's own vote counts in any part of a message.
func (r *Recorder) Sent(member int, message *wire.Message) {
	sent := r.members[member].sent
	for _, batch := range message.AppendSigned(nil) {
		if batch.Signer != member {
			continue
		}
		for _, b := range ballots(batch) {
			if !sent[b] {
				sent[b] = true
				r.add(member, send, b)
			}
		}
	}
}

// Received implements [trace.Watcher].
func (r *Recorder) Received(member int, message *wire.Message) {
	for _, batches := range message.Votes() {
		for _, batch := range batches {
			r.receive(member, batch)
		}
	}
}

func (r *Recorder) receive(member int, batch *vote.Batch) {
	received := r.members[member].received
	news := slices.DeleteFunc(ballots(batch), func(b vote.Ballot) bool { return received[signedBallot{batch.Signer, b}] })
	if len(news) == 0 || !r.cluster.Verify(batch) {
		return
	}
	for _, b := range news {
		received[signedBallot{batch.Signer, b}] = true
		r.add(member, receive, b).signer = batch.Signer
	}
}
