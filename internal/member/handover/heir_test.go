package handover

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/storage/archive"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
)

const (
	delay   = 100 * time.Millisecond
	scratch = 10_000
)

// bench is member 0 just after a change, and peers that answer from a script.
type bench struct {
	*Heir
	t       *testing.T
	archive *archive.Archive
	stands  View
	clock   time.Duration

	roots        map[int][]byte // by reporter
	parts        map[Address][]byte
	certificates []questions.Bundle
	answers      []func()
	withholding  func(peer int, request Message) bool // may be nil

	handover []Report // nil until the log has one
	recorded []Report
	learned  int
	resumed  *questions.Resumption
}

func (b *bench) must(err error) {
	if b.t.Helper(); err != nil {
		b.t.Fatal(err)
	}
}

func newBench(t *testing.T) *bench {
	b, fs := &bench{t: t, roots: map[int][]byte{}, parts: map[Address][]byte{}}, memfs.New(1)
	b.must(archive.Create(fs, "decisions"))
	var err error
	b.archive, err = archive.OpenInline(fs, "decisions", 0)
	b.must(err)
	b.stands = View{Latest: twoEpochs(t, 0, ""), Goal: 1, Seated: true, Live: true}
	b.Heir, err = New(Config{Archive: b.archive, Host: b, Delay: delay, PageSize: 4, Scratch: scratch}, b.stands.Latest)
	b.must(err)
	for peer := 1; peer < 4; peer++ {
		b.SetLink(peer, true)
	}
	snapshot := b.Snapshot(nil)
	b.must(snapshot.Write(b.archive.Sync))
	b.Reported(snapshot)
	return b
}

func (b *bench) old() *epochs.Epoch { return b.stands.Latest.Before }

func (b *bench) Send(peer int, frame []byte, _ bool) {
	m, err := Parse(frame)
	b.must(err)
	if b.withholding != nil && b.withholding(peer, m) {
		return
	}
	switch reply := (Message{ID: m.ID}); m.Frame {
	case AskRoot:
		if reply.Frame, reply.Data = GiveRoot, b.roots[peer]; b.stands.Joining {
			reply.Frame = GiveDraft
		}
		if reply.Data != nil {
			b.deliver(peer, reply)
		}
	case AskPart:
		reply.Frame, reply.Data = GivePart, b.parts[m.Address]
		b.deliver(peer, reply)
	case AskCertificates:
		reply.Frame, reply.Bundles = GiveCertificates, b.certificates
		b.deliver(peer, reply)
	}
}

func (b *bench) deliver(from int, m Message) {
	b.answers = append(b.answers, func() {
		if w := b.Receive(b.clock, from, m.Encode()); w != nil {
			b.must(w.Run())
			b.Finish(b.clock, w)
		}
	})
}

func (b *bench) Learn(certified archive.Entry) {
	b.archive.Append(questions.FeedStream, certified)
	b.learned++
}

func (b *bench) Resume(from questions.Resumption) { b.resumed = &from }
func (b *bench) Sync() uint64                     { b.must(b.archive.Sync()); return 0 }

func (b *bench) Row(key string) ([]byte, bool) {
	return appendReports(nil, b.handover), b.handover != nil && key == handoverKey(b.stands.Latest.After())
}

func (b *bench) Record(body []byte) bool {
	r, err := decodeRecord(body)
	b.must(err)
	b.recorded = append(b.recorded, r)
	return true
}

func (b *bench) runUntil(end time.Duration) {
	for ; b.clock <= end; b.clock = max(b.clock, min(b.NextWake(b.stands), end+1)) {
		b.must(b.Tend(b.clock, b.stands))
		answers := b.answers
		b.answers = nil
		for _, answer := range answers {
			answer()
		}
	}
}

func (b *bench) put(kind Kind, data []byte) Hash {
	a := AddressOf(0, kind, data)
	b.parts[a] = data
	return a.Hash
}

func (b *bench) report(reporter int, root Root) Report {
	b.roots[reporter] = root.Encode()
	return Report{reporter, b.put(RootPart, root.Encode())}
}

func (b *bench) agree(others ...Report) {
	b.handover = append(others, Report{0, b.progress.report})
	b.stands.Height++
	b.runUntil(b.clock + 100*delay)
}

// long returns a report of some open parts of 1,000 bytes.
func (b *bench) long(parts int) (root Root) {
	for i := range parts {
		var open Open
		for k := range 4 {
			open.Proposals = append(open.Proposals, Answer{Key: vote.UserKey(fmt.Sprintf("%0242d%d", i, k))})
		}
		root.Open = append(root.Open, b.put(OpenPart, open.Encode()))
	}
	return root
}

func (b *bench) storedBytes() (bytes int) {
	for a, data := range b.parts {
		if held, _ := b.store.status(a); held != absent {
			bytes += len(data)
		}
	}
	return bytes
}

func TestAnEndlessReportTakesBoundedSpace(t *testing.T) {
	b := newBench(t)
	first, second := b.report(1, Root{}), b.report(2, Root{})
	b.report(3, b.long(2000))
	b.runUntil(scratchWait*delay - 1)
	const inFlight = window * 1000
	if got := b.storedBytes(); got < scratch || got > scratch+inFlight || len(b.recorded) != 3 {
		t.Fatalf("%d bytes are stored, and %d reports recorded", got, len(b.recorded))
	}
	b.runUntil(4 * scratchWait * delay) // n-t reports are complete here, but the log may never choose them
	before := b.storedBytes()
	if before < 2*scratch || before > 2*scratch+inFlight {
		t.Fatalf("%d bytes are stored after the first doubling", before)
	}
	b.agree(first, second)
	if b.runUntil(time.Hour); b.resumed == nil || b.storedBytes() != before {
		t.Fatalf("the member has resumed: %t, with %d bytes stored", b.resumed != nil, b.storedBytes())
	}
}

func TestALongHonestReportIsReadInTheEnd(t *testing.T) {
	b := newBench(t)
	b.report(1, b.long(100))
	if b.runUntil(time.Hour); len(b.recorded) != 2 {
		t.Fatalf("the records are %v", b.recorded)
	}
}

func TestAnOldCertificateCountsOnlyInTheHandover(t *testing.T) {
	for _, chosen := range []bool{false, true} {
		b := newBench(t)
		b.certificates = []questions.Bundle{{Batches: signed(b.old(), vote.Ballot{Key: name, Round: 1, Value: yes}, 0, 1, 2)}}
		reports := []Report{b.report(1, Root{}), b.report(2, Root{}), b.report(3, Root{Pages: []Hash{b.put(PagePart, EncodePage([]Answer{{name, yes}}))}})}
		if b.runUntil(10 * delay); len(b.recorded) != 4 || b.learned != 0 {
			t.Fatalf("%d reports are recorded, and %d decisions taken on a reporter's word", len(b.recorded), b.learned)
		}
		b.certificates = nil // the shelf has it, even if its reporter falls silent
		if chosen {
			reports = reports[1:]
		}
		if b.agree(reports[:2]...); b.resumed == nil || (b.learned == 1) != chosen {
			t.Errorf("with the report chosen: %t, the member has resumed: %t, with %d decisions", chosen, b.resumed != nil, b.learned)
		}
	}
}

func TestAnInheritedNameTakesOnlyACertificateForItsValue(t *testing.T) {
	for _, value := range []bool{no, yes} {
		b := newBench(t)
		root := Root{Open: []Hash{b.put(OpenPart, proposes(yes).Encode())}}
		b.certificates = []questions.Bundle{{Batches: signed(b.old(), vote.Ballot{Key: name, Value: value}, 0, 1, 2, 3)}}
		if b.agree(b.report(1, root), b.report(2, root)); len(b.resumed.Inherited) != 1 || (b.learned == 1) != value {
			t.Errorf("a certificate for %s gives %d decisions, where yes is inherited", vote.Word(value), b.learned)
		}
	}
}

// A member that holds such a decision votes no more, so its report must speak for it.
func TestAnInheritedNameIsInTheNextReport(t *testing.T) {
	b, other := newBench(t), vote.UserKey("other")
	root := Root{Open: []Hash{b.put(OpenPart, Open{Proposals: []Answer{{name, yes}, {other, no}}}.Encode())}}
	b.certificates = []questions.Bundle{{Batches: signed(b.old(), vote.Ballot{Key: name, Value: yes}, 0, 1, 2, 3)}}
	b.agree(b.report(1, root), b.report(2, root))

	restarted, err := New(b.config, b.stands.Latest)
	b.must(err)
	snapshot := restarted.Snapshot(nil)
	b.must(snapshot.Write(b.archive.Sync))
	report, err := b.store.content(Address{1, RootPart, snapshot.progress.report})
	b.must(err)
	part, err := b.store.content(report.children[0])
	b.must(err)
	if got, want := fmt.Sprint(report.decisions, part.open), fmt.Sprint([]Answer{}, Open{Proposals: []Answer{{other, no}}, Earlier: []Answer{{name, yes}}}); got != want {
		t.Errorf("the report has %s, and should have %s", got, want)
	}
}

func TestADraftThatItsMemberHasLostIsAskedForAgain(t *testing.T) {
	b := newBench(t)
	b.agree(b.report(1, Root{}), b.report(2, Root{}))
	b.report(2, Root{Pages: []Hash{{1}}})
	b.stands.Joining = true
	if b.runUntil(b.clock + 100*delay); b.ReadyToJoin() {
		t.Fatal("the member is ready with two lists of four")
	}
	b.report(2, Root{})
	if b.runUntil(b.clock + 200*delay); !b.ReadyToJoin() {
		t.Fatal("the member still waits for the lost page")
	}
}

// The liar comes first in each round, and brings one certificate just before each request expires.
func TestASlowDraftDoesNotKeepOthersFromItsNames(t *testing.T) {
	const liar, names = 1, 100
	b := newBench(t)
	b.agree(b.report(1, Root{}), b.report(2, Root{}))
	var root Root
	for i := range names {
		a := Answer{vote.UserKey(fmt.Sprint(i)), yes}
		root.Tail = append(root.Tail, a)
		b.certificates = append(b.certificates, questions.Bundle{Term: 1, Batches: signed(b.stands.Latest, vote.Ballot{Key: a.Key, Round: 1, Value: yes}, 0, 1, 2)})
	}
	for reporter := 1; reporter < 4; reporter++ {
		b.report(reporter, root)
	}
	b.withholding = func(peer int, m Message) bool { return peer == liar && m.Frame == AskCertificates }
	b.stands.Joining = true
	for dripped := 0; dripped < 5; dripped++ {
		b.runUntil(b.clock + (answerWait-1)*delay)
		for _, q := range b.peer(liar).requests {
			b.deliver(liar, Message{Frame: GiveCertificates, ID: q.id, Bundles: b.certificates[dripped:][:1]})
		}
		b.stirred = true
	}
	if b.learned != names || !b.ReadyToJoin() {
		t.Fatalf("the member has %d of %d decisions, and is ready: %t", b.learned, names, b.ReadyToJoin())
	}
}

func TestEarlierSilenceDoesNotLetALiarLengthenThePause(t *testing.T) {
	const liar = 3
	b := newBench(t)
	b.withholding = func(peer int, m Message) bool { return peer == liar && m.Frame == AskPart }
	reports := []Report{b.report(1, Root{}), b.report(liar, b.long(1))}
	b.runUntil(2000 * delay)
	for _, q := range b.peer(liar).requests { // so that it looks as free as the others
		b.deliver(liar, Message{Frame: GivePart, ID: q.id})
	}
	b.runUntil(b.clock)
	if b.agree(reports...); b.resumed == nil {
		t.Fatal("the questions still wait for the liar, though other peers have its report")
	}
}

// Member 3 never gives a draft, so the member needs the lists of the two others.
func TestOnlyTheTimeThatHonestListsTookIsWaitedAgain(t *testing.T) {
	const long = 4000 * delay
	for name, c := range map[string]struct {
		away, slow []int
		waits      bool
	}{
		"a member is away":    {away: []int{2}},
		"two are away":        {away: []int{1, 2}},
		"one list is slow":    {slow: []int{2}},
		"both lists are slow": {slow: []int{1, 2}, waits: true},
	} {
		b := newBench(t)
		b.agree(b.report(1, Root{}), b.report(2, Root{}))
		for _, peer := range c.away {
			b.SetLink(peer, false)
		}
		b.withholding = func(peer int, _ Message) bool { return slices.Contains(c.slow, peer) }
		b.stands.Joining = true
		b.runUntil(b.clock + long)
		b.withholding = nil
		for _, peer := range c.away {
			b.SetLink(peer, true)
		}
		if b.runUntil(b.clock + 3*answerWait*delay); b.ReadyToJoin() == c.waits {
			t.Errorf("%s: the member is ready soon after it has a quorum's lists: %t", name, b.ReadyToJoin())
		}
		if b.runUntil(b.clock + long); !b.ReadyToJoin() {
			t.Errorf("%s: the member never gets ready", name)
		}
	}
}
