package poll

import (
	"errors"
	"fmt"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

const proofVersion = 1

// Proof shows how a poll closed. Its ballots show who voted which way, but not that they
// counted: a ballot may have been late, and a liar may have signed both answers. So t+1
// members, of which one is honest, also sign the tally. The proof refers to nothing in the
// log, and therefore outlives any trim.
type Proof struct {
	Tally
	Signatures []proof.Signature // on the outcome, by rising member, all from one epoch
}

// Encode returns what DecodeProof takes.
func (p *Proof) Encode() []byte {
	data := codec.AppendCount(p.Append([]byte{proofVersion}), len(p.Signatures))
	for _, s := range p.Signatures {
		data = AppendSignature(codec.AppendCount(data, s.Member), s.Bytes)
	}
	return data
}

func readProof(r *codec.Reader) (p Proof) {
	if v := r.Byte(); v != proofVersion {
		r.Fail(fmt.Errorf("it has format %d, and this program reads format %d", v, proofVersion))
	}
	p.Tally = ReadTally(r)
	for i := range r.Count(vote.MaxMembers) {
		s := proof.Signature{Member: int(r.Uint16()), Bytes: ReadSignature(r)}
		if i > 0 && s.Member <= p.Signatures[i-1].Member {
			r.Fail(errors.New("a signer is repeated or out of order"))
			return Proof{}
		}
		p.Signatures = append(p.Signatures, s)
	}
	return p
}

// DecodeProof reads a proof. It checks only its form.
func DecodeProof(data []byte) (Proof, error) {
	r := codec.NewReader(data)
	p := readProof(r)
	if err := r.End(); err != nil {
		return Proof{}, fmt.Errorf("the proof is malformed: %w", err)
	}
	return p, nil
}

// CheckBallots says why the ballots are not those of a poll that closed as the tally
// says. It takes the rules of the epoch in which the poll opened.
func (p *Proof) CheckBallots(rules *vote.Rules) error {
	end, ends := p.End()
	switch {
	case p.Cluster != rules.Cluster || p.Voters != rules.Members:
		return errors.New("the poll is of another cluster")
	case p.State == Open:
		return errors.New("the poll is still open")
	case (p.State == Approved) != (p.Yeses() >= p.Need):
		return fmt.Errorf("a poll that needs %d yeses and has %d cannot be %s", p.Need, p.Yeses(), p.State.Public())
	case (p.State == Expired) != (ends && p.Closed >= end):
		return fmt.Errorf("the poll's times do not fit one that is %s", p.State.Public())
	}
	terms := p.Digest()
	checks := make([]sign.Check, len(p.Ballots))
	for i, b := range p.Ballots {
		checks[i] = sign.Check{Member: b.Voter, Message: BallotMessage(p.Cluster, terms, b.Yes), Signature: b.Signature}
	}
	if len(checks) > 0 && !rules.Verifier.Verify(checks...) {
		return errors.New("the signature on a ballot is bad, or is for other terms")
	}
	return nil
}

// CheckOutcome says why t+1 members of the epoch with these rules have not signed the tally.
func (p *Proof) CheckOutcome(rules *vote.Rules) error {
	if len(p.Signatures) <= rules.Tolerated() {
		return fmt.Errorf("the outcome has %d signers, and needs %d", len(p.Signatures), rules.Tolerated()+1)
	}
	message := OutcomeMessage(rules.Cluster, p.Outcome())
	checks := make([]sign.Check, len(p.Signatures))
	for i, s := range p.Signatures {
		checks[i] = sign.Check{Member: s.Member, Message: message, Signature: s.Bytes}
	}
	if !rules.Verifier.Verify(checks...) {
		return errors.New("a signature on the outcome is bad, or is for another cluster")
	}
	return nil
}
