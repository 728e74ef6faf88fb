package dkg

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
)

// odd is the member that misbehaves in most tests.
const odd = 3

var phases = []Phase{Joining, Dealing, Signing}

func phaseOf(m message) Phase {
	switch m.(type) {
	case *hello:
		return Joining
	case *deal:
		return Dealing
	}
	return Signing
}

// from reports whether a message belongs to this phase or a later one.
func (p Phase) from(m message) bool {
	return slices.Index(phases, phaseOf(m)) >= slices.Index(phases, p)
}

// world runs members on disks and links in memory, in a seeded order.
type world struct {
	testing.TB
	random  *rand.Rand
	members []*actor
	queues  [][][][]byte // by sender and recipient
	// tamper, if set, replaces each message of the odd member. nil drops it.
	tamper func(to int, m message) message
	// hold, if set, keeps a message and all behind it waiting on its link.
	hold func(from, to int, m message) bool
}

type actor struct {
	key    *sign.PrivateKey
	disk   *memfs.FS
	folder *folder
	run    *ceremony // nil while the member is down
	keys   *threshold.PublicKeys
	shares *threshold.SecretShares
}

func newWorld(t testing.TB, members int, seed uint64) *world {
	w := &world{TB: t, random: rand.New(rand.NewPCG(seed, 0))}
	source := rand.NewChaCha8(sha256.Sum256(fmt.Append(nil, seed)))
	r := &roster.Roster{Name: "test", Scheme: roster.BLSThreshold}
	for i := range members {
		key, err := sign.Generate(sign.Ed25519, source)
		w.check(err)
		r.Members = append(r.Members, roster.Member{Name: fmt.Sprint("node", i), Key: key.Public()})
		w.members = append(w.members, &actor{key: key, disk: memfs.New(seed)})
		w.queues = append(w.queues, make([][][]byte, members))
	}
	for i, a := range w.members {
		w.check(disk.MkdirAll(a.disk, "member"))
		a.folder = &folder{fs: a.disk, dir: "member", cluster: newCluster(r), self: i, install: a.install}
	}
	return w
}

func (a *actor) install(keys *threshold.PublicKeys, shares *threshold.SecretShares) error {
	a.keys, a.shares = keys, shares
	return nil
}

func (w *world) check(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

// start runs a member as `verdict dkg` would, unless it is up or has finished.
func (w *world) start(i int) {
	a := w.members[i]
	if a.run != nil || a.keys != nil {
		return
	}
	signed, r, err := a.folder.load()
	w.check(err)
	if r != nil {
		w.check(a.folder.finishFrom(r, signed))
		return
	}
	seed := sha256.Sum256(fmt.Append(nil, w.random.Uint64()))
	a.run = newCeremony(a.folder, a.key, signed, seed, func(to int, m message) {
		if i == odd && w.tamper != nil {
			m = w.tamper(to, m)
		}
		w.inject(i, to, m)
	})
	for j, other := range w.members {
		if j != i && other.run != nil {
			a.run.linkUp(j)
			other.run.linkUp(i)
		}
	}
	w.advance(i)
}

func (w *world) inject(from, to int, m message) {
	if m != nil && w.members[from].run != nil && w.members[to].run != nil {
		w.queues[from][to] = append(w.queues[from][to], encode(m))
	}
}

// kill takes a member's power away. What is on its links is lost.
func (w *world) kill(i int) {
	w.members[i].run = nil
	w.members[i].disk.PowerLoss()
	for j, other := range w.members {
		w.queues[i][j], w.queues[j][i] = nil, nil
		if other.run != nil {
			other.run.linkDown(i)
		}
	}
}

func (w *world) advance(i int) {
	if err := w.members[i].run.advance(); errors.Is(err, memfs.ErrCrashed) {
		w.kill(i)
	} else {
		w.check(err)
	}
}

// step delivers one message, and reports whether any could be.
func (w *world) step() bool {
	var ready [][2]int
	for from, queues := range w.queues {
		for to, queue := range queues {
			if len(queue) > 0 && !w.held(from, to, queue[0]) {
				ready = append(ready, [2]int{from, to})
			}
		}
	}
	if len(ready) == 0 {
		return false
	}
	link := ready[w.random.IntN(len(ready))]
	from, to := link[0], link[1]
	frame := w.queues[from][to][0]
	w.queues[from][to] = w.queues[from][to][1:]
	w.members[to].run.receiveFrame(from, frame)
	w.advance(to)
	return true
}

func (w *world) held(from, to int, frame []byte) bool {
	m, err := decode(frame, len(w.members))
	return err == nil && w.hold != nil && w.hold(from, to, m)
}

// settle starts every member that is down, and delivers all that can be.
func (w *world) settle() {
	for _, i := range w.random.Perm(len(w.members)) {
		w.start(i)
	}
	w.drain()
}

func (w *world) drain() {
	for steps := 0; w.step(); steps++ {
		if steps > 10_000 {
			w.Fatal("the members never fall quiet")
		}
	}
}

// rerun stops everyone, and starts those that have not finished, all honest.
func (w *world) rerun() {
	w.tamper, w.hold = nil, nil
	for i := range w.members {
		w.kill(i)
	}
	w.settle()
}

func (w *world) copyReceipt(from, to int) {
	w.Helper()
	source, target := w.members[from].folder, w.members[to].folder
	data, err := disk.ReadFile(source.fs, source.path(receiptFile), maxFile)
	w.check(err)
	w.kill(to)
	w.check(disk.WriteFile(target.fs, target.path(receiptFile), data))
}

// wantFinished checks that exactly these members hold keys, and the same ones.
func (w *world) wantFinished(members ...int) {
	w.Helper()
	for i, a := range w.members {
		if want := slices.Contains(members, i); want != (a.keys != nil) {
			w.Fatalf("member %d finished: %v, want %v", i, !want, want)
		}
	}
	for _, i := range members {
		a, first := w.members[i], w.members[members[0]]
		if string(appendText(nil, a.keys)) != string(appendText(nil, first.keys)) || !a.shares.Matches(first.keys, i) {
			w.Fatalf("members %d and %d hold different keys", i, members[0])
		}
	}
}

func (w *world) wantAllFinished() {
	w.Helper()
	w.wantFinished(w.random.Perm(len(w.members))...)
}

// wantMissing checks what each honest member would report at its timeout.
func (w *world) wantMissing(phase Phase, problem string) {
	w.Helper()
	for i, a := range w.members[:odd] {
		f := a.run.failure(nil)
		if f.Phase != phase || f.Cheated != nil || !slices.Equal(f.Waiting, []Finding{{odd, "node3", problem}}) {
			w.Errorf("member %d reports: %v", i, f)
		}
	}
}

func (w *world) wantCheat(reporter int, problem string) {
	w.Helper()
	f := w.members[reporter].run.failure(nil)
	if f.Cheated == nil || f.Cheated.Member != odd || !strings.Contains(f.Cheated.Problem, problem) {
		w.Errorf("member %d reports %q, want member %d and %q", reporter, f, odd, problem)
	}
}

// resign returns a changed copy of the odd member's deal, properly signed.
func (w *world) resign(original *deal, change func(*deal)) *deal {
	d := *original
	d.commitments, d.secret = slices.Clone(d.commitments), slices.Clone(d.secret)
	change(&d)
	a := w.members[odd]
	session := a.folder.cluster.sessionID(d.nonces)
	d.stamp.digest = sha256.Sum256(d.commitments)
	d.stamp.signature = a.key.Sign(commitmentsStatement(session, d.stamp.digest))
	d.signature = a.key.Sign(secretStatement(session, &d))
	return &d
}
