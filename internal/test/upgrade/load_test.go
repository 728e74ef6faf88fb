//go:build linux

package upgrade

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/verdict-bft/verdict/client"
)

const (
	// loadPause keeps the load, and so the time to check it, within bounds.
	loadPause = 40 * time.Millisecond
	// A worker makes every provenEvery-th entry large, and saves its proof.
	provenEvery = 4
	largeEntry  = 100 << 10
)

// ledger is all that members have acknowledged. None of it may be lost.
type ledger struct {
	decisions []client.Certified
	// unsupported holds, for each member, the names to which it alone has proposed yes.
	unsupported [members][]string
	// deadlines are names with a deadline at every member, and no proposal.
	deadlines []string
	appends   []appended
	proofs    []client.ProvenEntry
}

// appended is one call's entries, and their indexes.
type appended struct {
	entries []client.NewEntry
	indexes []uint64
}

// load keeps each member busy with each kind of work, whether or not it is running.
// A call that fails is left out of the ledger, and may or may not take effect.
type load struct {
	*testnet
	ctx  context.Context
	stop func()

	mu sync.Mutex
	ledger
	// done counts each member's calls that succeeded, by kind.
	done [members]struct{ questions, appends int }
}

func (n *testnet) startLoad() *load {
	var workers sync.WaitGroup
	ctx, cancel := context.WithCancel(n.t.Context())
	l := &load{testnet: n, ctx: ctx, stop: func() { cancel(); workers.Wait() }}
	n.t.Cleanup(l.stop)
	for member := range members {
		for kind, work := range []func(member, turn int, random *rand.Rand){l.ask, l.append} {
			workers.Go(func() {
				random := rand.New(rand.NewPCG(uint64(member), uint64(kind)))
				for turn := 0; ctx.Err() == nil; turn++ {
					work(member, turn, random)
					time.Sleep(loadPause)
				}
			})
		}
	}
	return l
}

func (l *load) record(change func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change()
}

// ask has every member propose, each a value of its own, and saves member's decision.
func (l *load) ask(member, turn int, random *rand.Rand) {
	own := l.clients[member]
	lonely := fmt.Sprintf("unsupported-%d-%d", member, turn)
	if own.Propose(l.ctx, lonely, true) != nil {
		return
	}
	l.record(func() { l.unsupported[member] = append(l.unsupported[member], lonely) })

	// A member that is down holds up neither the others' proposals nor the decision.
	name := fmt.Sprintf("question-%d-%d", member, turn)
	ctx, cancel := context.WithCancel(l.ctx)
	var proposers sync.WaitGroup
	defer proposers.Wait()
	defer cancel()
	for _, c := range l.clients {
		value := random.IntN(4) > 0
		proposers.Go(func() { _ = retry(ctx, func() error { return c.Propose(ctx, name, value) }) })
	}
	if _, err := own.Wait(ctx, name); err != nil {
		return
	}
	if d, err := own.Certified(ctx, name); err == nil {
		l.record(func() { l.decisions = append(l.decisions, d); l.done[member].questions++ })
	}
}

// append appends entries that all differ. Those of every other call have keys, and are
// tried until they are in.
func (l *load) append(member, turn int, random *rand.Rand) {
	own, keyed, proven := l.clients[member], turn%2 == 1, turn%provenEvery == 0
	entries := make([]client.NewEntry, 1+random.IntN(5))
	for i := range entries {
		label := fmt.Sprintf("entry-%d-%d-%d.", member, turn, i)
		if entries[i].Data = []byte(label); keyed {
			entries[i].Key = label
		}
	}
	if proven {
		entries[0].Data = append(entries[0].Data, make([]byte, largeEntry)...)
	}
	var indexes []uint64
	try := func() (err error) { indexes, err = own.AppendAll(l.ctx, entries); return err }
	if try() != nil && (!keyed || retry(l.ctx, try) != nil) {
		return
	}
	l.record(func() { l.appends = append(l.appends, appended{entries, indexes}); l.done[member].appends++ })
	if proven {
		if proof, err := own.Prove(l.ctx, indexes[0]); err == nil {
			l.record(func() { l.proofs = append(l.proofs, proof) })
		}
	}
}

// setDeadlines gives every member some deadlines, which pass within the next seconds.
func (l *load) setDeadlines() {
	l.t.Helper()
	var deadlines []client.Deadline
	for i := range time.Duration(10) {
		name := fmt.Sprint("deadline-", len(l.deadlines))
		deadlines = append(deadlines, client.Deadline{Name: name, At: time.Now().Add(i * 300 * time.Millisecond)})
		l.deadlines = append(l.deadlines, name)
	}
	for _, c := range l.clients {
		check(l.t, c.SetDeadlines(patient(l.t), deadlines))
	}
}

// awaitProgress waits until each of the members has served more work of each kind.
func (l *load) awaitProgress(which ...int) {
	l.t.Helper()
	const more = provenEvery + 1
	l.mu.Lock()
	before := l.done
	l.mu.Unlock()
	check(l.t, retry(patient(l.t), func() error {
		l.mu.Lock()
		defer l.mu.Unlock()
		for _, i := range which {
			if l.done[i].questions < before[i].questions+more || l.done[i].appends < before[i].appends+more {
				return fmt.Errorf("member %d has only come from %+v to %+v", i, before[i], l.done[i])
			}
		}
		return nil
	}))
}
