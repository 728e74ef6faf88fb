//go:build linux

package upgrade

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/cluster"
)

// audit stops the load, and checks that the members still have all that was acknowledged.
// What they prove must satisfy the first release too.
func (l *load) audit(old program, which ...int) {
	l.t.Helper()
	l.stop()
	l.t.Logf("auditing %d decisions, %d deadlines, %d appends and %d proofs", len(l.decisions), len(l.deadlines), len(l.appends), len(l.proofs))
	if len(l.decisions) == 0 || len(l.deadlines) == 0 || len(l.proofs) == 0 {
		l.t.Fatal("the load has left too little to check")
	}
	l.auditSavedProofs()
	l.auditLogs(which)
	for _, member := range which {
		l.auditQuestions(member)
		l.auditProofs(member, old)
		l.await("free of evidence", func(s client.Status) bool { return len(s.Evidence) == 0 }, member)
	}
}

func (l *load) auditSavedProofs() {
	for _, d := range l.decisions {
		check(l.t, l.cluster.Verify(cluster.Decision(d)))
	}
	for _, p := range l.proofs {
		check(l.t, l.cluster.VerifyEntry(cluster.Entry(p)))
	}
}

func (l *load) auditLogs(which []int) {
	ctx, first := patient(l.t), l.clients[which[0]]
	// The log must still know its keys, so the first and the last keyed call add nothing.
	keyed := slices.DeleteFunc(slices.Clone(l.appends), func(a appended) bool { return a.entries[0].Key == "" })
	for _, a := range []appended{keyed[0], keyed[len(keyed)-1]} {
		if again, err := first.AppendAll(ctx, a.entries); err != nil || !slices.Equal(again, a.indexes) {
			l.t.Errorf("the retry of the entries at %v gave %v, %v", a.indexes, again, err)
		}
	}
	length, err := first.Append(ctx, []byte("the end"))
	check(l.t, err)

	log := l.readLog(which[0], length)
	for _, member := range which[1:] {
		if !reflect.DeepEqual(l.readLog(member, length), log) {
			l.t.Fatalf("members %d and %d have different logs", which[0], member)
		}
	}
	for _, a := range l.appends {
		for i, index := range a.indexes {
			if index > length || !bytes.Equal(log[index-1], a.entries[i].Data) {
				l.t.Fatalf("%.20q is no longer at index %d", a.entries[i].Data, index)
			}
		}
	}
	seen := map[string]bool{}
	for _, data := range log {
		if seen[string(data)] {
			l.t.Fatalf("%.20q is in the log twice", data)
		}
		seen[string(data)] = true
	}
}

func (l *load) readLog(member int, length uint64) (log [][]byte) {
	for entry, err := range l.clients[member].Subscribe(patient(l.t), 1) {
		check(l.t, err)
		if log = append(log, entry.Data); entry.Index == length {
			break
		}
	}
	return log
}

func (l *load) auditQuestions(member int) {
	ctx, c := patient(l.t), l.clients[member]
	want := map[string]bool{}
	for _, name := range l.deadlines {
		want[name] = false
	}
	for _, d := range l.decisions {
		want[d.Name] = d.Value
	}
	for name, value := range want {
		if d, err := c.Wait(ctx, name); err != nil || d.Value != value {
			l.t.Fatalf("member %d should have %v for %s, and has %+v, %v", member, value, name, d, err)
		}
	}
	for _, name := range l.unsupported[member] {
		if err := c.Propose(ctx, name, false); !errors.Is(err, client.ErrConflict) {
			l.t.Fatalf("member %d has forgotten its yes to %s: a no gave %v", member, name, err)
		}
	}
}

// auditProofs has a member prove the oldest and the newest of each kind afresh.
func (l *load) auditProofs(member int, old program) {
	ctx, c := patient(l.t), l.clients[member]
	for _, saved := range []client.Certified{l.decisions[0], l.decisions[len(l.decisions)-1]} {
		d, err := c.Certified(ctx, saved.Name)
		check(l.t, errors.Join(err, l.cluster.Verify(cluster.Decision(d))))
		l.verifyWith(old, d)
	}
	for _, saved := range []appended{l.appends[0], l.appends[len(l.appends)-1]} {
		p, err := c.Prove(ctx, saved.indexes[0])
		check(l.t, errors.Join(err, l.cluster.VerifyEntry(cluster.Entry(p))))
		l.verifyWith(old, p)
	}
}

func (l *load) verifyWith(p program, claim any) {
	path := filepath.Join(l.logs, "claim.json")
	data, err := json.Marshal(claim)
	check(l.t, errors.Join(err, os.WriteFile(path, data, 0o600)))
	check(l.t, p.run(l.t, "verify", "--cluster", l.clusterFile(), path))
}
