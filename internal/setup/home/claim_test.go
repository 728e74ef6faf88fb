package home

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/storage/archive"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/wal"
)

func (h *Home) dataPath(name string) string { return filepath.Join(h.DataDir(), name) }

func isBound(t *testing.T, h *Home) bool {
	o, err := readOwner(h.dataPath(ownerFile))
	must(t, err)
	return o.bound()
}

func claimAndRelease(h *Home) error {
	release, err := h.Claim()
	if err != nil {
		return err
	}
	return release()
}

// use starts a member, which signs one vote and learns two decisions.
func use(t *testing.T, h *Home) (archiveID uint64) {
	must(t, claimAndRelease(h))
	log, err := wal.Open(disk.OS, h.dataPath(VotesFolder), nil)
	must(t, err)
	must(t, errors.Join(log.Commit([][]byte{[]byte("a vote")}), log.Close()))
	a, err := archive.Open(disk.OS, h.dataPath(DecisionsFolder))
	must(t, err)
	a.Append(0, archive.Entry{Key: "a decision"})
	a.Append(0, archive.Entry{Key: "a later one"})
	must(t, a.Close())
	return a.ID()
}

// remembered says what is left of use.
func remembered(t *testing.T, h *Home) (vote, decision bool, archiveID uint64) {
	log, err := wal.Open(disk.OS, h.dataPath(VotesFolder), func([]byte) error { vote = true; return nil })
	must(t, err)
	a, err := archive.Open(disk.OS, h.dataPath(DecisionsFolder))
	must(t, err)
	_, decision, err = a.Lookup("a decision")
	must(t, errors.Join(err, a.Close(), log.Close()))
	return vote, decision, a.ID()
}

// spoil changes a text wherever a file under dir holds it.
func spoil(t *testing.T, dir, text string) {
	spoilt := false
	for name, content := range snapshot(t, dir) {
		if strings.Contains(content, text) {
			write(t, filepath.Join(dir, name), strings.ReplaceAll(content, text, strings.ToUpper(text)))
			spoilt = true
		}
	}
	if !spoilt {
		t.Fatalf("%q is nowhere in %s", text, dir)
	}
}

func TestRefusalAndRejoin(t *testing.T) {
	for name, c := range map[string]struct {
		harm           func(*testing.T, *Home)
		refusal        string // of Claim, or else of the stores
		vote, decision bool   // still known after Rejoin
		aside          string // a text that must have been kept aside
	}{
		"missing": {harm: func(t *testing.T, h *Home) { must(t, os.RemoveAll(h.DataDir())) }, refusal: "is missing"},
		"empty": {harm: func(t *testing.T, h *Home) {
			must(t, errors.Join(os.RemoveAll(h.DataDir()), os.MkdirAll(h.dataPath("lost+found"), 0o700)))
		}, refusal: "is empty"},
		"votes missing": {harm: func(t *testing.T, h *Home) { must(t, os.RemoveAll(h.dataPath(VotesFolder))) },
			refusal: "has lost its part votes", decision: true},
		"log missing": {harm: func(t *testing.T, h *Home) { must(t, os.RemoveAll(h.dataPath(LogFolder))) },
			refusal: "has lost its part log", vote: true, decision: true},
		"votes damaged": {harm: func(t *testing.T, h *Home) { spoil(t, h.DataDir(), "a vote") },
			refusal: "is damaged", decision: true, aside: "A VOTE"},
		"decisions damaged": {harm: func(t *testing.T, h *Home) { spoil(t, h.DataDir(), "a decision") },
			vote: true, aside: "A DECISION"},
		"end of decisions damaged": {harm: func(t *testing.T, h *Home) { spoil(t, h.DataDir(), "a later one") },
			vote: true, decision: true, aside: "A LATER ONE"},
		"owner damaged": {harm: func(t *testing.T, h *Home) { write(t, h.dataPath(ownerFile), "x") },
			refusal: "owner is damaged", vote: true, decision: true},
		"both owners damaged": {harm: func(t *testing.T, h *Home) { spoil(t, h.DataDir(), "ed25519:") },
			refusal: "owner is damaged", aside: "a vote"},
		"stale": {harm: func(t *testing.T, h *Home) { must(t, h.MarkStale("m1 has seen batch 9")) },
			refusal: "is stale (m1 has seen batch 9)", vote: true, decision: true},
		"another cluster's": {harm: func(_ *testing.T, h *Home) { h.Roster.Name = "other" },
			refusal: "belongs to another cluster", aside: "a vote"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := newMembers(t, 1)[0]
			oldID := use(t, h)
			c.harm(t, h)
			if c.refusal != "" {
				before := snapshot(t, h.Dir)
				err := claimAndRelease(h)
				if err == nil {
					err = h.CheckStores()
				}
				if wantError(t, err, h.DataDir(), c.refusal, "verdict rejoin"); !maps.Equal(before, snapshot(t, h.Dir)) {
					t.Error("the refusal changed the folder")
				}
			}

			report, err := h.Rejoin()
			must(t, errors.Join(err, claimAndRelease(h), h.CheckStores()))
			if vote, decision, id := remembered(t, h); vote != c.vote || decision != c.decision || id == oldID {
				t.Errorf("got vote %v, decision %v and archive %d after %d, with %+v", vote, decision, id, oldID, report)
			}
			if (report.SetAside != "") != (c.aside != "") || c.aside != "" && !strings.Contains(fmt.Sprint(snapshot(t, report.SetAside)), c.aside) {
				t.Errorf("got %+v, want %q set aside", report, c.aside)
			}
		})
	}
}

func TestEachRejoinRaisesTheSequenceFloor(t *testing.T) {
	h := newMembers(t, 1)[0]
	must(t, claimAndRelease(h))
	if h.SequenceFloor() != 0 {
		t.Errorf("a new member has the floor %d", h.SequenceFloor())
	}
	must(t, errors.Join(Rejoin(h.Dir), claimAndRelease(h)))
	if h.SequenceFloor() < 1<<60 {
		t.Errorf("the floor %d is not a time in nanoseconds", h.SequenceFloor())
	}
	const future = 1 << 63
	must(t, owner{key: h.Key.Public().String(), sequenceFloor: future}.write(h.DataDir()))
	must(t, errors.Join(Rejoin(h.Dir), claimAndRelease(h)))
	if h.SequenceFloor() <= future {
		t.Errorf("the floor fell to %d", h.SequenceFloor())
	}
}

func TestUnfinishedRejoinCannotStart(t *testing.T) {
	h := newMembers(t, 1)[0]
	use(t, h)
	// A folder where a file should be is an error, but is not damage.
	obstacle := h.dataPath(filepath.Join(LogFolder, "head"))
	must(t, errors.Join(os.Rename(obstacle, h.path("head")), os.Mkdir(obstacle, 0o700)))
	if err := Rejoin(h.Dir); err == nil {
		t.Fatal("Rejoin went past a store that it could not read")
	}
	must(t, errors.Join(os.Remove(obstacle), os.Rename(h.path("head"), obstacle)))
	wantError(t, claimAndRelease(h), "a rejoin did not finish")
	must(t, errors.Join(Rejoin(h.Dir), claimAndRelease(h)))
}

func TestAnotherMembersDataIsLeftAlone(t *testing.T) {
	members := newMembers(t, 2)
	h := members[0]
	must(t, errors.Join(os.RemoveAll(h.DataDir()), os.Rename(members[1].DataDir(), h.DataDir())))
	before := snapshot(t, h.Dir)
	wantError(t, claimAndRelease(h), `belongs to another member ("node1")`)
	wantError(t, Rejoin(h.Dir), `belongs to another member ("node1")`)
	if !maps.Equal(before, snapshot(t, h.Dir)) {
		t.Error("the folder was changed")
	}
}

func TestAddressesMayChangeAfterTheFirstStart(t *testing.T) {
	h := newMembers(t, 1)[0]
	started := isBound(t, h)
	must(t, claimAndRelease(h))
	if started || !isBound(t, h) {
		t.Errorf("being bound went from %v to %v", started, isBound(t, h))
	}
	h.Roster.Members[0].Address = "new.example:1"
	must(t, InstallRoster(h.path(ClusterFile), h.Roster))
	moved := load(t, h.Dir)
	if must(t, claimAndRelease(moved)); !reflect.DeepEqual(moved.Roster, h.Roster) {
		t.Errorf("got %v", moved.Roster)
	}
	h.Roster.Epoch++
	wantError(t, InstallRoster(h.path(ClusterFile), h.Roster), "does not describe this cluster")
	wantError(t, InstallRoster(h.path(ClusterFile), newMembers(t, 1)[0].Roster), "no entry has the key")
}

func TestLockEndsWithItsProcess(t *testing.T) {
	const holderVariable = "VERDICT_TEST_HOLD_FOLDER"
	if dir := os.Getenv(holderVariable); dir != "" {
		release, err := load(t, dir).Claim()
		must(t, err)
		fmt.Println("held")
		_, err = io.Copy(io.Discard, os.Stdin)
		must(t, errors.Join(err, release()))
		return
	}
	t.Parallel()
	h := newMembers(t, 1)[0]
	holder := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	holder.Env = append(os.Environ(), holderVariable+"="+h.Dir)
	_, inErr := holder.StdinPipe()
	out, outErr := holder.StdoutPipe()
	must(t, errors.Join(inErr, outErr, holder.Start()))
	if line, err := bufio.NewReader(out).ReadString('\n'); line != "held\n" {
		t.Fatalf("the holder said %q, %v", line, err)
	}
	if claim, rejoin := claimAndRelease(h), Rejoin(h.Dir); !errors.Is(claim, ErrInUse) || !errors.Is(rejoin, ErrInUse) || !h.InUse() {
		t.Errorf("got %v and %v", claim, rejoin)
	}
	must(t, holder.Process.Kill())
	_ = holder.Wait() // it was killed

	release, err := h.Claim()
	must(t, err)
	if err := claimAndRelease(h); !errors.Is(err, ErrInUse) {
		t.Errorf("a second claim in one process got %v", err)
	}
	if must(t, release()); h.InUse() {
		t.Error("the folder is in use after its release")
	}
}

func FuzzDecodeOwner(f *testing.F) {
	f.Add(owner{"key", [32]byte{1}, 2, "why", "PLAN", false}.encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		if o, err := decodeOwner(data); err == nil && string(o.encode()) != string(data) {
			t.Errorf("%x reads as %v", data, o)
		}
	})
}
