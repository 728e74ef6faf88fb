package log

import (
	"slices"
	"time"
)

// Archivist serves the durable heights of every epoch to the peers' Copiers.
type Archivist struct {
	store   *records
	names   Names
	readers []historyReader // by peer
	waiting []int           // the peers that have asked for something
}

// historyReader is what one peer waits for.
type historyReader struct {
	answered bool // on this link
	request  *historyRequest
	runs     []*batchRequest
	paidAt   time.Duration // when the peer will have paid for its answers, at serveRate
}

// maxWaitingRuns is above what a Copier asks one peer for at a time.
const maxWaitingRuns = 4 * runsPerSource

// NewArchivist returns an archivist for a store.
func NewArchivist(store Store, names Names) *Archivist {
	return &Archivist{store: &records{Store: store}, names: names}
}

// Forget reports that a peer's link has ended.
func (a *Archivist) Forget(peer int) {
	if peer < len(a.readers) {
		a.readers[peer] = historyReader{paidAt: a.readers[peer].paidAt}
	}
}

// Receive takes in a message, if it is a request.
func (a *Archivist) Receive(from int, message HistoryMessage) {
	a.readers = append(a.readers, make([]historyReader, max(0, from+1-len(a.readers)))...)
	switch r := &a.readers[from]; {
	case message.request != nil:
		r.request = message.request
	case message.run != nil && len(r.runs) < maxWaitingRuns:
		r.runs = append(r.runs, message.run)
	default:
		return
	}
	if !slices.Contains(a.waiting, from) {
		a.waiting = append(a.waiting, from)
	}
}

// Serve returns the answers that are due, and when to call it again if the head stays
// as it is. It serves the heights after base. An error is the store's.
func (a *Archivist) Serve(now time.Duration, base, head Head) (frames []HistoryFrame, wake time.Duration, err error) {
	a.store.floor = base
	const credit = serveBurst * time.Second / serveRate
	wake = Never
	a.waiting = slices.DeleteFunc(a.waiting, func(peer int) bool {
		r := &a.readers[peer]
		for len(r.runs) > 0 || r.request != nil && (!r.answered || r.request.after < head.Height) {
			if r.paidAt > now+credit {
				wake = min(wake, r.paidAt-credit+budgetWait)
				break
			}
			frame, cost := a.answer(r, head)
			r.paidAt = max(r.paidAt, now) + time.Duration(cost+len(frame))*time.Second/serveRate
			frames = append(frames, HistoryFrame{peer, frame, len(frame) >= DefaultUnit/128})
		}
		return r.request == nil && len(r.runs) == 0
	})
	if a.store.err != nil {
		return nil, Never, a.store.err
	}
	return frames, wake, nil
}

func (a *Archivist) answer(r *historyReader, head Head) (frame []byte, cost int) {
	if len(r.runs) > 0 {
		run := r.runs[0]
		r.runs = r.runs[1:]
		return a.batches(run, head)
	}
	page := outlines{head: head, after: r.request.after}
	r.request, r.answered = nil, true
	for number, weight := page.after, 0; a.store.floor.Height <= number && number < head.Height && weight < historyPageWeight; {
		number++
		var items outline
		for _, part := range a.parts(number) {
			items = append(items, part.item)
		}
		page.heights, weight = append(page.heights, items), weight+items.weight()
	}
	return page.appendTo([]byte{kindHistoryPage}), (1 + len(page.heights)) * lookupCost
}

func (a *Archivist) parts(height uint64) []*part {
	return a.store.settlement(len(a.names(height)), height).parts
}

func (a *Archivist) batches(run *batchRequest, head Head) (frame []byte, cost int) {
	var batches [][]byte
	var parts []*part
	size, loaded := 0, uint64(0)
	for _, p := range run.batches {
		if p.at <= a.store.floor.Height || p.at > head.Height || size > DefaultUnit {
			break
		}
		if cost += lookupCost; p.at != loaded {
			parts, loaded = a.parts(p.at), p.at
		}
		i := slices.IndexFunc(parts, func(part *part) bool { return part.Slot == p.Slot })
		if i < 0 {
			break
		}
		b, _ := a.store.get(batchKey(p.Slot, parts[i].fetched))
		if b == nil {
			break
		}
		batches, size = append(batches, b), size+len(b)
	}
	if len(batches) < len(run.batches) {
		return batchReplyFrame(run.id, nil, 0), cost + size + lookupCost
	}
	return batchReplyFrame(run.id, batches, size), cost + lookupCost
}
