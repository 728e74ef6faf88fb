package verdict_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/verdict-bft/verdict"
	"github.com/verdict-bft/verdict/cluster"
)

// adder sums the entries' numbers.
type adder struct {
	sum, applies atomic.Int64
	flaw         int64         // added to each number
	gate         chan struct{} // if set, a snapshot is written only once it is closed
}

func (a *adder) Apply(entry verdict.Entry) any {
	number, _ := strconv.ParseInt(string(entry.Data), 10, 64)
	a.applies.Add(1)
	return a.sum.Add(number + a.flaw)
}

func (a *adder) Snapshot() (io.WriterTo, error) {
	return gated{strings.NewReader(fmt.Sprintln(a.sum.Load())), a.gate}, nil
}

func (a *adder) Restore(snapshot io.Reader) error {
	var sum int64
	_, err := fmt.Fscanln(snapshot, &sum)
	a.sum.Store(sum)
	return err
}

type gated struct {
	state io.WriterTo
	gate  chan struct{}
}

func (g gated) WriteTo(w io.Writer) (int64, error) {
	if g.gate != nil {
		<-g.gate
	}
	return g.state.WriteTo(w)
}

func openAdder(t *testing.T, folder string, a *adder, options ...verdict.Option) *verdict.Node {
	t.Helper()
	node, err := verdict.Open(folder, append(options, verdict.WithStateMachine(a), verdict.WithSnapshotEvery(4))...)
	wantError(t, err, nil)
	t.Cleanup(func() { wantError(t, node.Close(), nil) })
	return node
}

func add(t *testing.T, node *verdict.Node, times int) (last verdict.Applied) {
	t.Helper()
	for range times {
		var err error
		last, err = node.Apply(t.Context(), verdict.NewEntry{Data: []byte("1")})
		wantError(t, err, nil)
	}
	return last
}

// awaitApp polls, as a status has no event.
func awaitApp(t *testing.T, node *verdict.Node, reached func(verdict.AppStatus) bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !reached(node.Status().App); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("the application stays at %+v", node.Status().App)
		}
	}
}

func wantSum(t *testing.T, node *verdict.Node, a *adder, sum int64) {
	t.Helper()
	if _, err := node.ReadBarrier(t.Context()); err != nil || a.sum.Load() != sum {
		t.Fatalf("after the barrier the sum is %d, want %d: %v", a.sum.Load(), sum, err)
	}
}

func TestAStateMachineGoesOnFromItsSnapshot(t *testing.T) {
	folder := createCluster(t, 1)[0]
	node := openAdder(t, folder, &adder{})
	if last := add(t, node, 6); last != (verdict.Applied{Index: 6, Result: int64(6)}) {
		t.Fatalf("the caller gets %+v", last)
	}
	for _, lost := range []bool{false, true} {
		applied, err := node.Apply(t.Context(), verdict.NewEntry{Data: []byte("10"), Key: "once"})
		if err != nil || applied.Index != 7 || applied.ResultLost != lost {
			t.Fatalf("the caller gets %+v and %v", applied, err)
		}
	}
	awaitApp(t, node, func(s verdict.AppStatus) bool { return s.Agreed == 4 })
	wantError(t, node.Close(), nil)

	for _, applies := range []int64{3, 7} {
		a := &adder{}
		node = openAdder(t, folder, a)
		if wantSum(t, node, a, 16); a.applies.Load() != applies {
			t.Fatalf("the restart applies %d entries, want %d", a.applies.Load(), applies)
		}
		awaitApp(t, node, func(s verdict.AppStatus) bool { return s.Snapshot == 4 })
		wantError(t, node.Close(), nil)

		// A damaged snapshot is passed over.
		path := filepath.Join(folder, "data", "snapshots", "00000000000000000004.snapshot")
		data, err := os.ReadFile(path)
		wantError(t, err, nil)
		data[0]++
		wantError(t, os.WriteFile(path, data, 0o600), nil)
	}
}

func TestASlowSnapshotHoldsUpNoAppend(t *testing.T) {
	a := &adder{gate: make(chan struct{})}
	node := openAdder(t, createCluster(t, 1)[0], a)
	add(t, node, 20)
	close(a.gate)
	awaitApp(t, node, func(s verdict.AppStatus) bool { return s.Snapshot == 4 })
	add(t, node, 12)
	awaitApp(t, node, func(s verdict.AppStatus) bool { return s.Snapshot == 32 })
}

func TestADivergingMemberStopsServingAndRecovers(t *testing.T) {
	folders := createCluster(t, 4)
	var nodes []*verdict.Node
	for i, folder := range folders {
		nodes = append(nodes, openAdder(t, folder, &adder{flaw: int64(i / 3)}))
	}
	add(t, nodes[0], 5)
	awaitApp(t, nodes[3], func(s verdict.AppStatus) bool { return s.Diverged })
	_, err := nodes[3].ReadBarrier(t.Context())
	wantError(t, err, verdict.ErrDiverged)
	applied, err := nodes[3].Apply(t.Context(), verdict.NewEntry{Data: []byte("1")})
	if wantError(t, err, verdict.ErrAppStopped); applied.Index != 0 || applied.ResultLost {
		t.Errorf("a call that has failed returns %+v", applied)
	}
	if s := nodes[3].Status(); s.Ready || !strings.Contains(s.NotReady, "at index 4") {
		t.Fatalf("the member says %q", s.NotReady)
	}

	// It still carries a quorum, and the others go on.
	wantError(t, nodes[2].Close(), nil)
	add(t, nodes[1], 1)
	wantError(t, nodes[3].Close(), nil)
	mended := &adder{}
	wantSum(t, openAdder(t, folders[3], mended), mended, 6)
}

func TestValidityAuthorsAndTimes(t *testing.T) {
	ctx, folders := t.Context(), createCluster(t, 4)
	numbers := verdict.WithValidity(func(data []byte) error {
		_, err := strconv.Atoi(string(data))
		return err
	})
	lax, strict := openAdder(t, folders[0], &adder{}), openAdder(t, folders[1], &adder{}, numbers)
	openAdder(t, folders[2], &adder{}, numbers)
	began := time.Now()
	for _, node := range []*verdict.Node{strict, lax} {
		_, err := node.Append(ctx, []byte("word"))
		wantError(t, err, verdict.ErrInvalid)
	}
	add(t, lax, 1)
	index := add(t, strict, 1).Index

	proven, err := strict.Prove(ctx, index)
	if err != nil || index != 2 || proven.Author != "node1" || proven.Time.Before(began.Truncate(time.Millisecond)) || proven.Time.After(time.Now()) {
		t.Fatalf("the entry is %+v: %v", proven, err)
	}
	c, err := cluster.Load(filepath.Join(folders[0], "cluster.toml"))
	wantError(t, err, nil)
	saved, _ := json.Marshal(proven)
	for _, forgery := range [][2]string{{}, {`"node1"`, `"node2"`}, {`"time":"2`, `"time":"3`}} {
		var entry cluster.Entry
		wantError(t, json.Unmarshal(bytes.Replace(saved, []byte(forgery[0]), []byte(forgery[1]), 1), &entry), nil)
		if err := c.VerifyEntry(entry); (err == nil) != (forgery[0] == "") {
			t.Errorf("with %q, the check gives %v", forgery[1], err)
		}
	}
}
