package change

import (
	"encoding/binary"
	"slices"

	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
	"github.com/verdict-bft/verdict/internal/sim/liar"
)

// tricks are the ways in which one liar lies about the log and the members.
type tricks struct {
	inLog liar.LogTricks
	// mute are the peers, a bit for each, that get no frames about a change.
	mute uint64
	// garbles changes bytes in those frames.
	garbles bool
	// blanks tells those who copy the log that its heights are empty.
	blanks bool
	// usurps sends epoch links to a list of the liar's own, which only it has signed.
	usurps bool
	// hurries says farewell to the old members as soon as it has the link.
	hurries bool

	tamperers map[uint32]*liar.Tamperer // by term
}

func (r *run) enlistLiars() {
	all := make([]*tricks, len(r.plans))
	for number, plan := range r.plans {
		if plan.role == lying {
			all[number] = &tricks{
				inLog: liar.LogTricks(r.Uint32()&r.Uint32()) &^ liar.Hoard & liar.AllLogTricks, mute: pick(r.dice, 0, r.Uint64()),
				garbles: r.oneIn(4), blanks: r.oneIn(3), usurps: r.oneIn(3), hurries: r.oneIn(2), tamperers: map[uint32]*liar.Tamperer{},
			}
		}
	}
	r.playTricks(all)
}

// playTricks gives each liar, by its number, its tricks.
func (r *run) playTricks(all []*tricks) {
	r.tampering = append(r.tampering, func(from *machine, to int, m member.Message) (member.Message, bool) {
		if m.Change == nil {
			return r.lieInLog(all[from.number], from, to, m)
		}
		return r.lieOfChange(all[from.number], from, to, m)
	})
}

func (r *run) lieInLog(t *tricks, from *machine, to int, m member.Message) (member.Message, bool) {
	if !from.Up() {
		return m, true
	}
	e := from.Member.Epoch().At(int(m.Term))
	if t.tamperers[m.Term] == nil {
		self := liar.Liar{Member: e.Self, Secrets: keyring.SecretsIn(e.List, from.number), LogTricks: t.inLog}
		t.tamperers[m.Term] = liar.NewTamperer(self, e.Rules, r.Rand)
	}
	position := e.Position(to)
	if position < 0 {
		return m, true
	}
	if m.Log != nil {
		for _, frame := range t.tamperers[m.Term].Forge(position, m.Log, log.MinUnit) {
			r.carry(from.number, to, member.Message{Log: frame, Term: m.Term})
		}
	}
	return t.tamperers[m.Term].Tamper(position, m)
}

func (r *run) lieOfChange(t *tricks, from *machine, to int, m member.Message) (member.Message, bool) {
	if !from.Up() {
		return m, true
	}
	latest := from.Member.Epoch()
	message, _ := epochs.Parse(m.Change) // it is empty for the handover's frames
	if t.usurps && (message.Standing != nil || message.Signature != nil) {
		r.carry(from.number, to, member.Message{Change: epochs.LinkFrame(usurp(latest, from.number))})
	}
	if t.hurries && message.Standing != nil && to < len(r.machines) && latest.Position(to) < 0 {
		r.clock.After(r.upTo(r.bound), func() { r.dismiss(r.machines[to], from, linksOf(latest)) })
	}
	switch {
	case t.mute>>to&1 == 1:
		return m, false
	case t.blanks && message.History != nil:
		m.Change = blank(m.Change)
	case t.garbles && r.oneIn(3):
		m.Change = slices.Clone(m.Change)
		m.Change[r.IntN(len(m.Change))] ^= 1 << r.IntN(8)
	}
	return m, true
}

// usurp returns a link to a list that has the liar alone. It is signed in every old
// member's name, with the liar's key.
func usurp(e *epochs.Epoch, number int) *epoch.Link {
	next := e.List.Next([]epoch.Member{{Key: keyring.Key(number), Name: "usurper", Address: "usurper"}}).WithGroup(e.List.Group)
	link := &epoch.Link{Closing: epoch.Closing{Next: next, Height: e.After() + 2*log.MaxWindow}}
	signature := keyring.SecretsIn(nil, number).Signer.Sign(link.Message())
	for position := range e.Rules.Quorum() {
		link.Signatures = append(link.Signatures, proof.Signature{Member: position, Bytes: signature})
	}
	link.Accepted = link.Signatures[:1]
	return link
}

// blank empties the heights on a page of the log's history, and leaves other frames alone.
func blank(frame []byte) []byte {
	const pageKind, header = 2, 2 + 16 + 8 + 2 // two kinds, the head, the height before, the count
	if frame[1] != pageKind {
		return frame
	}
	return append(slices.Clone(frame[:header]), make([]byte, 2*binary.BigEndian.Uint16(frame[header-2:]))...)
}
