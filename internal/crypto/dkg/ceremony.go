package dkg

import (
	"crypto/sha256"
	"crypto/sha3"
	"slices"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/crypto/threshold"
)

// ceremony is one run of one member. It has no clock, socket or goroutine: its
// owner reports links and messages, then calls advance.
type ceremony struct {
	*cluster
	self   int
	key    sign.Signer
	folder *folder
	send   func(peer int, m message) // drops m if the link is down
	seed   digest                    // secret, and fresh for each run

	peers   []peer   // the member's own entry holds its nonce, deal and signature
	session *session // nil until all members have been present at once
	pending *pending // the last outcome signed, in this run or an earlier one
	receipt *receipt // set once finished
	fault   *fault   // set once the member has given up
}

// peer holds the latest message of each kind, so a member can make us hold no more.
type peer struct {
	linked   bool
	present  bool // it has said hello on this link
	ended    bool // it has finished or given up, on this link
	nonce    nonce
	deal     *deal
	confirm  *confirm
	outcome  stamp  // verified
	finished digest // the outcome that it says it has finished with
}

// session is an attempt with one set of nonces.
type session struct {
	id      digest
	nonces  []nonce
	deals   []*deal  // ours, by recipient
	confirm *confirm // ours, once signed
}

func newCeremony(f *folder, key sign.Signer, signed *pending, seed digest, send func(int, message)) *ceremony {
	c := &ceremony{cluster: f.cluster, self: f.self, key: key, folder: f, send: send, seed: seed, pending: signed}
	c.peers = make([]peer, c.members)
	c.peers[c.self].present = true
	c.renewNonce()
	if signed != nil {
		c.peers[c.self].outcome = c.stampOutcome(signed.digest())
	}
	return c
}

func (c *ceremony) renewNonce() {
	own := &c.peers[c.self].nonce
	next := sha256.Sum256(slices.Concat([]byte(nonceDomain), c.seed[:], own[:]))
	*own = nonce(next[:nonceSize])
}

func (c *ceremony) stampOutcome(outcome digest) stamp {
	return stamp{digest: outcome, signature: c.key.Sign(confirmStatement(outcome))}
}

func (c *ceremony) hello() *hello {
	return &hello{nonce: c.peers[c.self].nonce, outcome: c.peers[c.self].outcome}
}

func (c *ceremony) broadcast(m message) {
	for member := range c.peers {
		if member != c.self {
			c.send(member, m)
		}
	}
}

// over reports whether the member has finished or given up.
func (c *ceremony) over() bool { return c.receipt != nil || c.fault != nil }

// settled reports whether no peer that is still linked can need this member.
func (c *ceremony) settled() bool {
	return c.over() && !slices.ContainsFunc(c.peers, func(p peer) bool { return p.linked && !p.ended })
}

// linkUp repeats all that the peer may have missed.
func (c *ceremony) linkUp(member int) {
	c.peers[member].linked = true
	switch {
	case c.receipt != nil:
		c.send(member, c.receipt.done())
	case c.fault == nil:
		c.send(member, c.hello())
		if s := c.session; s != nil {
			c.send(member, s.deals[member])
			if s.confirm != nil {
				c.send(member, s.confirm)
			}
		}
	}
}

func (c *ceremony) linkDown(member int) {
	p := &c.peers[member]
	p.linked, p.present, p.ended = false, false, false
}

func (c *ceremony) receiveFrame(from int, data []byte) {
	m, err := decode(data, c.members)
	if err != nil {
		c.witness(from, "sent a malformed message: "+err.Error())
		return
	}
	c.receive(from, m)
}

func (c *ceremony) receive(from int, m message) {
	p := &c.peers[from]
	switch m := m.(type) {
	case *hello:
		p.present, p.nonce = true, m.nonce
		if len(m.outcome.signature) > 0 {
			c.takeSignature(from, m.outcome)
		}
	case *deal:
		if m.recipient != c.self || !c.dealtBy(from, m) {
			c.witness(from, "sent a deal that it had not signed for this member")
			return
		}
		p.deal = m
	case *confirm:
		p.confirm = m
		c.takeSignature(from, m.outcome)
	case *done:
		p.ended = true
		c.takeDone(from, m)
	case *complaint:
		p.ended = true
		c.judge(from, m)
	}
}

func (c *ceremony) takeSignature(from int, s stamp) {
	if !c.signedBy(from, confirmStatement(s.digest), s.signature) {
		c.witness(from, "sent a false signature on the keys")
		return
	}
	c.peers[from].outcome = s
}

func (c *ceremony) takeDone(from int, m *done) {
	if c.receipt != nil {
		return
	}
	if !c.signedByAll(m.outcome, m.signatures) {
		c.witness(from, "claimed to have finished without every member's signature")
		return
	}
	c.peers[from].finished = m.outcome
	if c.pending != nil && m.outcome == c.peers[c.self].outcome.digest {
		for member, signature := range m.signatures {
			c.peers[member].outcome = stamp{digest: m.outcome, signature: signature}
		}
	}
}

// advance takes every step that has become possible. An error is the disk's,
// and ends the run.
func (c *ceremony) advance() error {
	// Finishing comes first, so that an outcome which all have signed is not set
	// aside. It is also open to a member that has given up.
	if err := c.finishIfSigned(); err != nil || c.over() {
		return err
	}
	if err := c.dealIfPresent(); err != nil {
		return err
	}
	if err := c.signIfDealt(); err != nil {
		return err
	}
	c.compareOutcomes()
	return c.finishIfSigned()
}

func (c *ceremony) nonces() []nonce {
	nonces := make([]nonce, c.members)
	for member, p := range c.peers {
		nonces[member] = p.nonce
	}
	return nonces
}

// dealIfPresent starts a session when all are present, and a new one whenever a
// member has restarted.
func (c *ceremony) dealIfPresent() error {
	if slices.ContainsFunc(c.peers, func(p peer) bool { return !p.present }) ||
		c.session != nil && slices.Equal(c.session.nonces, c.nonces()) {
		return nil
	}
	if c.pending != nil && !c.pending.setAside {
		c.pending.setAside = true
		if err := c.folder.savePending(c.pending); err != nil {
			return err
		}
	}
	if c.session != nil && c.session.confirm != nil {
		c.renewNonce()
		c.broadcast(c.hello())
	}
	s, err := c.newSession(c.nonces())
	if err != nil {
		return err
	}
	c.session, c.peers[c.self].deal = s, s.deals[c.self]
	for member, d := range s.deals {
		if member != c.self {
			c.send(member, d)
		}
	}
	return nil
}

func (c *ceremony) newSession(nonces []nonce) (*session, error) {
	s := &session{id: c.sessionID(nonces), nonces: nonces}
	// A liar can lead us back into an earlier session. The dealing must then be
	// the same, or the two would be proof that we cheated.
	random := sha3.NewSHAKE256()
	if _, err := random.Write(slices.Concat([]byte(dealingDomain), c.seed[:], s.id[:])); err != nil {
		return nil, err
	}
	dealing, err := threshold.NewDealing(c.members, random)
	if err != nil {
		return nil, err
	}
	committed := stamp{digest: sha256.Sum256(dealing.Commitments)}
	committed.signature = c.key.Sign(commitmentsStatement(s.id, committed.digest))
	for member, secret := range dealing.Secrets {
		d := &deal{nonces: nonces, recipient: member, commitments: dealing.Commitments, stamp: committed, secret: secret}
		d.signature = c.key.Sign(secretStatement(s.id, d))
		s.deals = append(s.deals, d)
	}
	return s, nil
}

func (c *ceremony) hasDealt(p peer) bool {
	return p.deal != nil && slices.Equal(p.deal.nonces, c.session.nonces)
}

func (c *ceremony) signIfDealt() error {
	s := c.session
	if s == nil || s.confirm != nil || slices.ContainsFunc(c.peers, func(p peer) bool { return !c.hasDealt(p) }) {
		return nil
	}
	keys, shares, ok := c.sumDeals()
	if !ok {
		return c.blameDealer()
	}
	dealers := make([]stamp, c.members)
	for member, p := range c.peers {
		dealers[member] = p.deal.stamp
	}
	signed := &pending{outcome: outcome{cluster: c.id, transcript: transcriptOf(s.id, dealers), keys: keys}, shares: shares}
	// Others may finish as soon as the signature leaves, so the shares are stored first.
	if err := c.folder.savePending(signed); err != nil {
		return err
	}
	s.confirm = &confirm{session: s.id, dealers: dealers, outcome: c.stampOutcome(signed.digest())}
	c.pending, c.peers[c.self].outcome = signed, s.confirm.outcome
	c.broadcast(s.confirm)
	return nil
}

func (c *ceremony) sumDeals() (*threshold.PublicKeys, *threshold.SecretShares, bool) {
	var commitments, secrets [][]byte
	for _, p := range c.peers {
		commitments, secrets = append(commitments, p.deal.commitments), append(secrets, p.deal.secret)
	}
	keys, err := threshold.SumCommitments(c.members, commitments...)
	if err != nil {
		return nil, nil, false
	}
	shares, err := threshold.SumSecrets(secrets...)
	return keys, shares, err == nil && shares.Matches(keys, c.self)
}

func (c *ceremony) finishIfSigned() error {
	if c.pending == nil || c.receipt != nil {
		return nil
	}
	own, finished := c.peers[c.self].outcome.digest, 0
	signatures := make([][]byte, c.members)
	for member, p := range c.peers {
		if p.outcome.digest != own {
			return nil
		}
		signatures[member] = p.outcome.signature
		if p.finished == own {
			finished++
		}
	}
	// Of t+1 members that have finished, one is honest and never dealt again.
	if c.pending.setAside && finished <= c.roster.Tolerated() {
		return nil
	}
	r := &receipt{outcome: c.pending.outcome, signatures: signatures}
	if err := c.folder.finish(r, c.pending.shares); err != nil {
		return err
	}
	c.receipt = r
	c.broadcast(r.done())
	return nil
}
