package backup

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/archive"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
)

// tamper lets a stopped member change one of its archives. A later entry hides an
// earlier one with its key.
func (c *cluster) tamper(member int, store string, change func(a *archive.Archive, entries []archive.Entry)) {
	c.stop(member)
	a, err := archive.Open(disk.OS, filepath.Join(c.home(member).DataDir(), store))
	must(c.t, err)
	var entries []archive.Entry
	for stream := range archive.Stream(2) {
		must(c.t, a.Scan(stream, 0, 1<<20, func(key string, _ uint64) {
			entry, _, err := a.Get(key)
			must(c.t, err)
			entries = append(entries, entry)
		}))
	}
	change(a, entries)
	must(c.t, a.Close())
}

// forgetDecisions leaves a member with a log that it has no certificates for, as if it
// had caught up on its peers' word.
func (c *cluster) forgetDecisions(member int) {
	c.tamper(member, home.LogFolder, func(a *archive.Archive, entries []archive.Entry) {
		for _, e := range entries {
			if vote.Key(e.Key).Namespace() == vote.LogNamespace {
				a.Append(0, archive.Entry{Key: e.Key})
			}
		}
	})
	dir := filepath.Join(c.home(member).DataDir(), home.DecisionsFolder)
	must(c.t, errors.Join(os.RemoveAll(dir), archive.Create(disk.OS, dir)))
}

func forgeEntry(a *archive.Archive, entries []archive.Entry) {
	for _, e := range entries {
		e.Payload = bytes.ReplaceAll(e.Payload, []byte("second"), []byte("forged"))
		a.Append(0, e)
	}
}

func TestALiarsBackupAddsNothingThatItCannotProve(t *testing.T) {
	c := newCluster(t)
	c.start(everyone...)
	c.work("first", true, everyone...)
	honest := c.backUp(1)
	c.work("second", true, 0, 2, 3)
	c.tamper(0, home.LogFolder, forgeEntry)
	c.tamper(0, home.DecisionsFolder, func(a *archive.Archive, _ []archive.Entry) {
		genuine, _, err := a.Get(string(vote.UserKey("first")))
		must(t, err)
		a.Append(questions.FeedStream, archive.Entry{Key: string(vote.UserKey("invented")), Tag: genuine.Tag, Payload: genuine.Payload})
		a.Append(questions.FeedStream, archive.Entry{Key: genuine.Key, Tag: genuine.Tag ^ 1, Payload: genuine.Payload})
		a.Append(questions.FeedStream, archive.Entry{})

		// Three votes that bear the others' numbers and its own signature.
		liar := c.home(0)
		rules, err := liar.Roster.Rules()
		must(t, err)
		ballot, payload := vote.Ballot{Key: vote.UserKey("signed alone"), Round: 1, Value: true}, []byte(nil)
		for signer := range 3 {
			blob := a.AppendBlob(rules.Sign(liar.Key, vote.Header{Signer: signer}, vote.Vote{Ballot: ballot}).Append(nil))
			payload = append(binary.AppendUvarint(payload, blob), 0)
		}
		a.Append(questions.FeedStream, archive.Entry{Key: string(ballot.Key), Tag: 1<<2 | 1, Payload: payload})
	})

	plan := c.restoreAll(c.backUp(0), honest)
	if liar := plan.Backups[0]; plan.Entries != 1 || plan.Decisions != 2 || liar.LostEntries != 1 || liar.LostDecisions < 4 {
		t.Errorf("the plan is %+v", plan)
	}
	c.wantDecision("first", true)
	c.wantDecision("second", true)
	c.wantLog("first")
}

func TestASignedRootProvesEntriesThatHaveNoCertificates(t *testing.T) {
	c := newCluster(t)
	c.start(everyone...)
	c.work("first", true, everyone...)
	_, err := c.nodes[0].Log().Prove(c.ctx, c.work("second", true, everyone...))
	must(t, err)
	c.forgetDecisions(0)
	honest := c.backUp(0)

	// A liar has the same root beside the log of another life of the cluster.
	var checkpoint archive.Entry
	c.tamper(0, home.LogFolder, func(a *archive.Archive, _ []archive.Entry) {
		checkpoint, _, err = a.Get("r")
		must(t, err)
	})
	c.lose(everyone...)
	for i := range members {
		must(t, c.home(i).InitData(time.Now(), time.Now()))
	}
	c.start(everyone...)
	c.work("first", true, everyone...)
	c.work("forged", true, everyone...)
	c.forgetDecisions(1)
	c.tamper(1, home.LogFolder, func(a *archive.Archive, _ []archive.Entry) { a.Append(0, checkpoint) })
	r, err := c.prepare(2, c.backUp(1))
	if must(t, err); r.Plan.Entries != 0 || r.Plan.Backups[0].LostEntries != 2 {
		t.Errorf("the liar's backup gives the plan %+v", r.Plan)
	}

	if plan := c.restoreAll(honest); plan.Backups[0].EntriesOnTrust != 2 {
		t.Errorf("the plan is %+v", plan)
	}
	c.wantLog("first", "second")
}

func TestGarbledRecordsOfALiarCostNothingThatAnotherBackupProves(t *testing.T) {
	c := newCluster(t)
	c.start(everyone...)
	c.work("first", true, everyone...)
	c.work("second", false, everyone...)
	honest := []string{c.backUp(1), c.backUp(2)}
	c.stop(everyone...)
	for seed := range uint64(6) {
		random := rand.New(rand.NewPCG(seed, 0))
		for _, store := range []string{home.LogFolder, home.DecisionsFolder} {
			c.tamper(0, store, func(a *archive.Archive, entries []archive.Entry) {
				e := entries[random.IntN(len(entries))]
				if e.Payload = slices.Clone(e.Payload); len(e.Payload) > 0 {
					e.Payload[random.IntN(len(e.Payload))] ^= byte(1 + random.IntN(255))
				}
				e.Tag ^= random.Uint64() >> 23 & random.Uint64()
				a.Append(0, e)
			})
		}
		r, err := c.prepare(3, append(honest, c.backUp(0))...)
		if must(t, err); r.Plan.Entries != 2 || r.Plan.Decisions != 2 {
			t.Fatalf("with seed %d, the plan is %+v", seed, r.Plan)
		}
	}
}

func smallBackup(t testing.TB) (*home.Home, []byte) {
	dir := t.TempDir()
	must(t, home.Testnet(dir, home.TestnetOptions{Members: 2}))
	h, err := home.Load(home.MemberDir(dir, 0))
	must(t, err)
	a, err := archive.Open(disk.OS, filepath.Join(h.DataDir(), home.LogFolder))
	must(t, err)
	a.Append(0, archive.Entry{Key: "key", Payload: []byte("payload")})
	must(t, a.Close())
	var file bytes.Buffer
	_, err = Write(t.Context(), h, &file)
	must(t, err)
	return h, file.Bytes()
}

func readBackup(h *home.Home, file []byte) (*unpacked, error) {
	b := &unpacked{dir: "/unpacked"}
	return b, b.read(h, memfs.New(1), bytes.NewReader(file))
}

func TestABackupThatWasChangedIsRefused(t *testing.T) {
	h, file := smallBackup(t)
	_, err := readBackup(h, file)
	must(t, err)
	for words, changed := range map[string][]byte{
		"not a file that":  []byte("some text"),
		"ends before":      file[:2048],
		"cannot be read":   bytes.Replace(file, []byte("payload"), []byte("paYload"), 1),
		"was altered":      bytes.Replace(file, []byte(`"member":0`), []byte(`"member":1`), 1),
		"no such member":   bytes.Replace(file, []byte(`"member":0`), []byte(`"member":2`), 1),
		"format version 3": bytes.Replace(file, []byte(`"version":1`), []byte(`"version":3`), 1),
	} {
		_, err := readBackup(h, changed)
		wantError(t, err, words)
	}
	other, _ := smallBackup(t)
	_, err = readBackup(other, file)
	wantError(t, err, "another cluster")
}

func TestDamagedDataMakesNoBackup(t *testing.T) {
	h, _ := smallBackup(t)
	path, out := filepath.Join(h.DataDir(), home.LogFolder, "data"), t.TempDir()
	data, err := os.ReadFile(path)
	must(t, errors.Join(err, os.WriteFile(path, bytes.Replace(data, []byte("payload"), []byte("paYload"), 1), 0o600)))
	_, _, err = WriteFile(t.Context(), h, out)
	if left, _ := os.ReadDir(out); !errors.Is(err, disk.ErrDamaged) || len(left) > 0 {
		t.Errorf("got %v, and the files %v", err, left)
	}
}

func FuzzRead(f *testing.F) {
	h, file := smallBackup(f)
	genuine, err := readBackup(h, file)
	must(f, err)
	f.Add(file)
	f.Fuzz(func(t *testing.T, file []byte) {
		if b, err := readBackup(h, file); err == nil && !bytes.Equal(b.digest, genuine.digest) {
			t.Error("a backup that nobody signed was accepted")
		}
		if records, err := decodeRecords(file); err == nil && !bytes.Equal(encodeRecords(records), file) {
			t.Error("records were misread")
		}
	})
}
