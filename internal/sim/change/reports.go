package change

import (
	"fmt"
	"slices"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/handover"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// lie is what the liars' reports are like.
type lie uint8

const (
	noLie        lie = iota // they are those of the liars' true members
	emptyLie                // they list nothing
	biasedLie               // they have the highest valid vote for one value, and call that value decided earlier
	twoFacedLie             // as biasedLie, but each member gets another
	unprovedLie             // they have late votes whose proofs are short, or of another epoch
	revealingLie            // they list the hidden certificates, which only some members get
	endlessLie              // they have far more open parts than the scratch space holds
	lies
)

func (l lie) String() string {
	return [lies]string{"true", "empty", "biased", "two-faced", "unproved", "revealing", "endless"}[l]
}

// answer races a machine's own answer to a request for a report.
func (f *forgers) answer(as, to *machine, request handover.Message) {
	reply := handover.Message{ID: request.ID}
	switch term := int(request.ID); request.Frame {
	case handover.AskRoot:
		if term < f.leaked || f.lie != noLie && term < to.term {
			f.report(as, to, term)
		}
		return
	case handover.AskPart:
		if reply.Frame, reply.Data = handover.GivePart, f.parts[request.Address]; reply.Data == nil || f.shuns(to) {
			return
		}
	case handover.AskCertificates:
		bundle := questions.Bundle{Term: uint16(max(0, min(to.Member.Epoch().Term, len(f.rules))-1))}
		for _, a := range request.Answers {
			bundle.Batches = append(bundle.Batches, f.certify(int(bundle.Term), a)...)
		}
		if reply.Frame, reply.Bundles = handover.GiveCertificates, []questions.Bundle{bundle}; bundle.Batches == nil || f.shuns(to) {
			return
		}
	default:
		return
	}
	f.carry(as.number, to.number, member.Message{Change: reply.Encode()})
}

// shuns reports whether a member must get the liars' report from those who have recorded it.
func (f *forgers) shuns(m *machine) bool {
	return f.lie == revealingLie && f.leaked == 0 && m.number%3 == 0
}

// report sends a member a false report on a term.
func (f *forgers) report(as, to *machine, term int) {
	if term >= len(f.rules) {
		return
	}
	bias := func(i int) bool { return (i+as.number)%2 == 0 }
	if f.lie == twoFacedLie {
		bias = func(i int) bool { return (i+to.number)%2 == 0 }
	}
	var root handover.Root
	var open handover.Open
	for i, t := range f.topics {
		a := handover.Answer{Key: t.key, Value: bias(i)}
		switch {
		case term < f.leaked:
			// Whatever the member has decided or will, this contradicts some of it.
			if _, err := to.Member.Outcome(a.Key); err != nil {
				root.Tail = append(root.Tail, a)
			}
		case f.lie == revealingLie:
			for _, a.Value = range [2]bool{false, true} {
				if f.certify(term, a) != nil {
					root.Tail = append(root.Tail, a)
				}
			}
		case f.lie == unprovedLie:
			v := vote.Ballot{Key: a.Key, Round: lastRound, Value: a.Value}
			open.Votes = append(open.Votes, v)
			v.Round -= 1 + uint32(i%2)
			open.Proofs = append(open.Proofs, f.gather(max(0, term-i%2), v, 1)...)
		case f.lie == biasedLie || f.lie == twoFacedLie:
			f.addBiased(&open, term, a)
		}
	}
	if f.lie == revealingLie && len(root.Tail) > 1 {
		root.Pages, root.Tail = []handover.Hash{f.put(term, handover.PagePart, handover.EncodePage(root.Tail[1:]))}, root.Tail[:1]
	}
	root.Open = append(root.Open, f.put(term, handover.OpenPart, open.Encode()))
	if f.lie == endlessLie && term >= f.leaked {
		root.Open = append(root.Open, f.junk(term)...)
	}
	f.counts.FalseReports++
	f.carry(as.number, to.number, member.Message{Change: handover.Message{Frame: handover.GiveRoot, ID: uint32(term), Data: root.Encode()}.Encode()})
}

func (f *forgers) addBiased(open *handover.Open, term int, a handover.Answer) {
	open.Proposals, open.Earlier = append(open.Proposals, a), append(open.Earlier, a)
	for round := uint32(lastRound); round > 0; round-- {
		v := vote.Ballot{Key: a.Key, Round: round, Value: a.Value}
		if proof := f.prove(term, v); proof != nil {
			open.Votes, open.Proofs = append(open.Votes, v), append(open.Proofs, proof...)
			return
		}
	}
}

// junk returns open parts with names that nobody has asked.
func (f *forgers) junk(term int) (hashes []handover.Hash) {
	const parts, names = 64, 8
	for i := range parts {
		name := handover.Answer{Key: vote.UserKey(fmt.Sprintf("%0200d", i))}
		hashes = append(hashes, f.put(term, handover.OpenPart, handover.Open{Proposals: slices.Repeat([]handover.Answer{name}, names)}.Encode()))
	}
	return hashes
}

func (f *forgers) put(term int, kind handover.Kind, data []byte) handover.Hash {
	a := handover.AddressOf(term, kind, data)
	f.parts[a] = data
	return a.Hash
}
