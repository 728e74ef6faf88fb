package change

import (
	"slices"
	"time"

	"github.com/verdict-bft/verdict/consensus"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/handover"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

// forgers are the liars, as they attack the questions. They act as one, and overhear every
// honest vote. In some runs they get all keys of each epoch that has been handed over.
type forgers struct {
	*askers
	heard []overheard // by term
	parts map[handover.Address][]byte
	// unheard are the honest machines whose reports are slow, by term, and until when.
	unheard map[[2]int]time.Duration

	leaked   int // the terms before this one have leaked
	replayed map[[3]int]bool

	hides, meddles, replays bool
}

// overheard are one term's honest votes on questions.
type overheard struct {
	ballots []vote.Ballot
	votes   map[vote.Ballot][]*vote.Batch // each shows one vote
}

func (a *askers) enlistForgers() {
	f := &forgers{
		askers: a, parts: map[handover.Address][]byte{}, unheard: map[[2]int]time.Duration{}, replayed: map[[3]int]bool{},
		hides: !a.oneIn(4), meddles: !a.oneIn(4), replays: a.oneIn(2),
	}
	a.sending = append(a.sending, f.overhear)
	a.tampering = append(a.tampering, f.tamper)
	a.losing = append(a.losing, f.slowReports)
	if a.leaks {
		a.stepped = append(a.stepped, f.leak)
	}
}

func (f *forgers) overheardIn(term int) *overheard {
	for len(f.heard) <= term {
		f.heard = append(f.heard, overheard{votes: map[vote.Ballot][]*vote.Batch{}})
	}
	return &f.heard[term]
}

func (f *forgers) overhear(from *machine, to int, m member.Message) {
	switch {
	case !from.honest() || !from.Up() || to >= len(f.machines):
	case m.Votes != nil:
		f.overhearVotes(from, m)
		f.replay(f.machines[to], from, int(m.Term))
	case m.Change != nil && f.speaksFor(f.machines[to]):
		if request, err := handover.Parse(m.Change); err == nil {
			f.answer(f.machines[to], from, request)
		}
	}
}

func (f *forgers) overhearVotes(from *machine, m member.Message) {
	term := int(m.Term)
	heard := f.overheardIn(term)
	eachQuestionVote(m, func(b *vote.Batch, i int) {
		v := b.Vote(i).Ballot
		if b.Signer == vote.GroupSigner || slices.ContainsFunc(heard.votes[v], func(known *vote.Batch) bool { return known.Signer == b.Signer }) {
			return
		}
		if heard.votes[v] == nil {
			heard.ballots = append(heard.ballots, v)
			f.meddle(term, v)
		}
		heard.votes[v] = append(heard.votes[v], b.Excerpt(i))
	})
}

// meddle has the liars vote both ways in a round that an honest member has reached, each
// way to some of the members.
func (f *forgers) meddle(term int, v vote.Ballot) {
	if !f.meddles || term > f.term() {
		return
	}
	members := f.machinesOf(f.lists[term])
	for position, liar := range members {
		if liar.role != lying {
			continue
		}
		for _, to := range members {
			if v.Value = f.oneIn(2); !f.oneIn(3) {
				f.carry(liar.number, to.number, member.Message{Votes: &wire.Message{Own: []*vote.Batch{f.sign(term, position, v)}}, Term: uint32(term)})
			}
		}
	}
}

// sign makes one vote. Its sequence number is 0, which no member takes for a sign of a lost disk.
func (f *forgers) sign(term, position int, v vote.Ballot) *vote.Batch {
	list, rules := f.lists[term], f.rules[term]
	secrets, signed := keyring.SecretsIn(list, keyring.Machine(list.Members[position].Key)), vote.Vote{Ballot: v}
	if secrets.Shares != nil {
		signed.Share = string(secrets.Shares.SignShare(v.Round, rules.BallotMessage(v)))
	}
	return rules.Sign(secrets.Signer, vote.Header{Signer: position}, signed)
}

// gather returns votes for a ballot by enough members, or nil if the liars cannot get them.
func (f *forgers) gather(term int, v vote.Ballot, enough int) []*vote.Batch {
	votes := slices.Clone(f.overheardIn(term).votes[v])
	for position, m := range f.machinesOf(f.lists[term]) {
		if (!m.honest() || term < f.leaked) && !slices.ContainsFunc(votes, func(b *vote.Batch) bool { return b.Signer == position }) {
			votes = append(votes, f.sign(term, position, v))
		}
	}
	rules := f.rules[term]
	switch {
	case len(votes) < enough:
		return nil
	case rules.Group == nil:
		return votes[:enough]
	}
	var shares []vote.Share
	for _, b := range votes {
		shares = append(shares, vote.Share{Member: b.Signer, Signature: []byte(b.Vote(0).Share)})
	}
	signature, _ := rules.Group.Combine(v.Round, rules.BallotMessage(v), shares)
	return []*vote.Batch{vote.GroupProof(v, signature)}
}

// prove returns what makes a vote valid, or nil.
func (f *forgers) prove(term int, v vote.Ballot) []*vote.Batch {
	core := consensus.Config{Members: f.rules[term].Members}
	v.Round = core.Proof(v.Round, v.Value)
	return f.gather(term, v, core.Enough(v.Round))
}

// lastRound is as far as the liars look for proofs and certificates.
const lastRound = 6

// certify returns a certificate, or nil.
func (f *forgers) certify(term int, a handover.Answer) []*vote.Batch {
	for round := uint32(1); round <= lastRound; round++ {
		if a.Value == (round%2 == 1) {
			if votes := f.gather(term, vote.Ballot{Key: a.Key, Round: round, Value: a.Value}, f.rules[term].Quorum()); votes != nil {
				return votes
			}
		}
	}
	return nil
}

// replay sends a member that has begun to vote in a term the votes of the term before, as
// if they were of this one. With leaked keys, it adds certificates for both values.
func (f *forgers) replay(liar, to *machine, term int) {
	once := [3]int{liar.number, to.number, term}
	if !f.replays || liar.role != lying || term == 0 || term >= len(f.rules) || f.replayed[once] || !to.Member.TookOver() {
		return
	}
	f.replayed[once] = true
	heard, votes := f.overheardIn(term-1), &wire.Message{}
	for _, v := range heard.ballots {
		votes.Relayed = append(votes.Relayed, heard.votes[v]...)
	}
	for _, t := range f.topics {
		votes.Certificates = append(votes.Certificates, f.certify(term-1, handover.Answer{Key: t.key, Value: f.oneIn(2)})...)
	}
	unknown := func(b *vote.Batch) bool { return b.Signer >= f.rules[term].Members && b.Signer != vote.GroupSigner }
	votes.Relayed, votes.Certificates = slices.DeleteFunc(votes.Relayed, unknown), slices.DeleteFunc(votes.Certificates, unknown)
	f.counts.Replays++
	f.carry(liar.number, to.number, member.Message{Votes: votes, Term: uint32(term)})
}

// tamper keeps back the votes of a liar's true member, so that the liars alone can complete
// a certificate. It also keeps back that member's report, if the forgers have a better one.
func (f *forgers) tamper(from *machine, to int, m member.Message) (member.Message, bool) {
	switch {
	case m.Votes != nil && f.hides:
		return withVotes(m, func(v vote.Ballot, _ bool) bool { return v.Key.Namespace() != vote.UserNamespace }), true
	case m.Change != nil && to < len(f.machines) && f.lie != noLie && isRoot(m.Change):
		if message, err := handover.Parse(m.Change); err == nil && message.Frame == handover.GiveRoot {
			f.report(from, f.machines[to], int(message.ID))
			return m, false
		}
	}
	return m, true
}

func isRoot(frame []byte) bool {
	return handover.Frame(frame[0]) == handover.GiveDraft || handover.Frame(frame[0]) == handover.GiveRoot
}

// slowReports makes some honest members' drafts and reports late, so that the handover goes
// without the members that know most.
func (f *forgers) slowReports(from *machine, _ int, m member.Message) (member.Message, bool) {
	if m.Change == nil || !isRoot(m.Change) || !from.honest() {
		return m, true
	}
	message, _ := handover.Parse(m.Change)
	which := [2]int{from.number, int(message.ID)}
	until, known := f.unheard[which]
	if !known && f.oneIn(4) {
		until = f.clock.Now() + 30*delay + 30*(f.bound+f.syncTime)
	}
	f.unheard[which] = until
	return m, f.clock.Now() >= until
}

// leak gives the liars all keys of the epochs that n-t members have taken over from. A member
// that has yet to hear of the change cannot be protected, and must start from the current list.
func (f *forgers) leak(m *machine) {
	if m.term <= f.leaked || !m.Member.Changes().HandedOver || !m.Member.TookOver() {
		return
	}
	term := m.term
	f.clock.After(0, func() {
		if term <= f.leaked {
			return
		}
		f.tell("all keys of term %d leak", term-1)
		f.leaked = term
		f.counts.Leaks++
		for _, sleeper := range f.machines {
			if sleeper.honest() && sleeper.commissioned && !sleeper.retired && sleeper.term < term {
				f.stop(sleeper)
				f.giveCurrentFile(sleeper)
				f.start(sleeper)
			}
		}
	})
}

// speaksFor reports whether the liars can send on a machine's links: it is theirs, or it has
// left and its key has leaked.
func (f *forgers) speaksFor(m *machine) bool {
	if m.role == lying {
		return true
	}
	left := f.leaked > 0 && isListed(f.lists[f.leaked-1], m.number)
	for term := f.leaked; left && term <= f.term(); term++ {
		left = !isListed(f.lists[term], m.number)
	}
	return left
}
