//go:build linux

package e2e

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"
)

// ledger is a load for members that lose their disks. Unlike load, it does not hold a
// member to its own proposals or to the order of its feed. It notes each entry and
// decision that any member acknowledges, and when.
type ledger struct {
	*view
	cancel  context.CancelFunc
	workers sync.WaitGroup

	mu        sync.Mutex
	begun     int
	entries   []acknowledged
	decisions []acknowledged
}

type acknowledged struct {
	name   string
	member int
	at     time.Time
	index  uint64 // of an entry
	size   int    // of an entry
	value  bool   // of a decision
}

const ledgerEntrySize = 4 << 10

func entryData(name string, size int) []byte {
	return bytes.Repeat([]byte(name+"\n"), size/(len(name)+1))
}

// run starts a client at each member, until stop.
func (l *ledger) run() {
	var ctx context.Context
	ctx, l.cancel = context.WithCancel(l.t.Context())
	l.t.Cleanup(l.workers.Wait)
	for member := range members {
		l.workers.Go(func() {
			for ctx.Err() == nil {
				call, cancel := context.WithTimeout(ctx, callTimeout)
				name := l.newName()
				if l.append(call, member, name, ledgerEntrySize) == nil {
					l.decide(call, member, name)
				}
				cancel()
				time.Sleep(2 * gentlePace)
			}
		})
	}
}

func (l *ledger) stop() {
	l.cancel()
	l.workers.Wait()
}

func (l *ledger) newName() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.begun++
	return fmt.Sprint("item-", l.begun)
}

func (l *ledger) note(list *[]acknowledged, a acknowledged) {
	l.mu.Lock()
	defer l.mu.Unlock()
	a.at = time.Now()
	*list = append(*list, a)
}

func (l *ledger) append(ctx context.Context, member int, name string, size int) error {
	index, err := l.clients[member].AppendOnce(ctx, name, entryData(name, size))
	if err == nil {
		l.note(&l.entries, acknowledged{name: name, member: member, index: index, size: size})
	}
	return err
}

func (l *ledger) decide(ctx context.Context, member int, name string) {
	for _, c := range l.clients {
		_ = c.Propose(ctx, name, name[len(name)-1]%2 == 0) // two are enough
	}
	if d, err := l.clients[member].Wait(ctx, name); err == nil {
		l.note(&l.decisions, acknowledged{name: name, member: member, value: d.Value})
	}
}

// awaitProgress returns once each of these members has acknowledged more of both kinds.
func (l *ledger) awaitProgress(which ...int) {
	l.t.Helper()
	since := time.Now()
	for _, member := range which {
		eventually(l.t, func() error {
			l.mu.Lock()
			defer l.mu.Unlock()
			isNew := func(a acknowledged) bool { return a.member == member && a.at.After(since) }
			if !slices.ContainsFunc(l.entries, isNew) || !slices.ContainsFunc(l.decisions, isNew) {
				return fmt.Errorf("member %d acknowledges nothing", member)
			}
			return nil
		})
	}
}

// finish stops the clients, and demands one log at all members, with everything that
// the ledger holds.
func (l *ledger) finish() {
	l.t.Helper()
	l.awaitProgress(everyone...)
	l.stop()
	var length uint64
	for _, e := range l.entries {
		length = max(length, e.index)
	}
	var first []string
	for member := range members {
		log := l.readLog(member, int(length))
		if first == nil {
			first = log
		}
		if !slices.Equal(log, first) {
			l.t.Fatalf("members 0 and %d have different logs", member)
		}
		for _, d := range l.decisions {
			if got, err := l.clients[member].Wait(patient(l.t), d.name); err != nil || got.Value != d.value {
				l.t.Fatalf("%+v was acknowledged, and member %d answers %+v, %v", d, member, got, err)
			}
		}
	}
	for _, e := range l.entries {
		if first[e.index-1] != string(entryData(e.name, e.size)) {
			l.t.Fatalf("%+v was acknowledged, and does not stand at its index", e)
		}
	}
	l.checkNoEvidence(everyone...)
	l.t.Logf("checked %d acknowledged entries and %d decisions at each member", len(l.entries), len(l.decisions))
}
