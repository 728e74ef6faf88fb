package check

import "fmt"

// Questions follows the users' questions through the epochs of one run. Its checker's
// members are all the machines of that run.
//
// A name is bound to a value as soon as the liars could put a certificate together, from
// their own keys and the votes that honest members have let out. Keys that leak after
// their epoch has been handed over do not count there, as they could sign anything. What
// honest members accept, and what later epochs sign, is still held to the binding.
type Questions struct {
	checker *Checker
	epochs  []signers
	names   map[string]*question
	order   []*question
}

// signers are the members of one epoch.
type signers struct {
	machines []int
	liars    int
	// parser judges certificates. It takes all members to be faulty, and so follows no votes.
	parser *Checker
}

type question struct {
	key          string
	proposed     []values // by machine
	acknowledged []values
	voted        map[signedBy]values
	bound        values
	boundBy      string
	decided      bool
}

type signedBy struct {
	term, machine int
	round         uint32
}

// NewQuestions returns a checker that knows no epoch yet.
func NewQuestions(c *Checker) *Questions {
	return &Questions{checker: c, names: map[string]*question{}}
}

// Epochs counts the epochs that have been added.
func (q *Questions) Epochs() int { return len(q.epochs) }

// AddEpoch gives the next term's machines by position, and its ID and signature checks.
func (q *Questions) AddEpoch(machines []int, keys Cluster) {
	e := signers{machines: machines}
	keys.Faulty = make([]bool, len(machines))
	for position, machine := range machines {
		if keys.Faulty[position] = true; q.checker.cluster.Faulty[machine] {
			e.liars++
		}
	}
	e.parser = New(keys)
	q.epochs = append(q.epochs, e)
}

func (q *Questions) question(key string) *question {
	n := q.names[key]
	if n == nil {
		machines := len(q.checker.cluster.Faulty)
		n = &question{key: key, proposed: make([]values, machines), acknowledged: make([]values, machines), voted: map[signedBy]values{}}
		q.names[key], q.order = n, append(q.order, n)
	}
	return n
}

func (n *question) String() string { return fmt.Sprintf("%q", n.key[1:]) }

func (n *question) anyProposed(value bool) bool {
	for _, proposed := range n.proposed {
		if proposed&only(value) != 0 {
			return true
		}
	}
	return false
}

// Proposed records that an honest machine's user offered a value.
func (q *Questions) Proposed(machine int, key string, value bool) {
	q.question(key).proposed[machine] |= only(value)
}

// Acknowledged records that the user was told that its proposal is durable.
func (q *Questions) Acknowledged(machine int, key string, value bool) {
	q.question(key).acknowledged[machine] |= only(value)
}

// Voted records that an honest machine's vote of a term has left it.
func (q *Questions) Voted(term, machine int, key string, round uint32, value bool) {
	n, by := q.question(key), signedBy{term, machine, round}
	if n.voted[by] == only(value) {
		return
	}
	switch n.voted[by] |= only(value); {
	case n.voted[by] != only(value):
		q.checker.fail(OneVote, "member %d signed both values in round %d of %s, in term %d", machine, round, n, term)
	case round == 0 && n.proposed[machine]&only(value) == 0 && (term == 0 || !n.anyProposed(value)):
		q.checker.fail(Integrity, "member %d proposed %s in %s, which is neither its user's value nor one that it could inherit", machine, word(value), n)
	case q.certifiable(n, term, round, value):
		q.bind(n, value, fmt.Sprintf("a certificate of round %d in term %d can be put together", round, term))
	}
}

// certifiable reports whether the liars' own votes would complete a certificate.
func (q *Questions) certifiable(n *question, term int, round uint32, value bool) bool {
	e := q.epochs[term]
	count := e.liars
	for _, machine := range e.machines {
		if n.voted[signedBy{term, machine, round}] == only(value) {
			count++
		}
	}
	if round == 0 {
		return count == len(e.machines) && e.parser.cluster.GroupSigned == nil
	}
	return count >= len(e.machines)-e.parser.tolerated && value == (round&1 == 1)
}

func (q *Questions) bind(n *question, value bool, by string) {
	switch {
	case n.bound == only(!value):
		q.checker.fail(Agreement, "in %s, %s for %s, and %s for %s", n, n.boundBy, word(!value), by, word(value))
	case !n.anyProposed(value):
		q.checker.fail(Validity, "in %s, %s for %s, which no honest member proposed", n, by, word(value))
	case n.bound == 0:
		n.bound, n.boundBy = only(value), by
	}
}

// Decided records an honest machine's decision.
func (q *Questions) Decided(machine int, key string, value bool) {
	n := q.question(key)
	n.decided = true
	q.bind(n, value, fmt.Sprintf("member %d decides", machine))
}

// Hidden counts the names that are bound, and that no honest machine has decided.
func (q *Questions) Hidden() (count int) {
	for _, n := range q.order {
		if n.bound != 0 && !n.decided {
			count++
		}
	}
	return count
}

// Certified checks the certificate that an honest machine gives for a decision of a term.
func (q *Questions) Certified(machine, term int, key string, round uint32, value bool, certificate []byte) {
	if err := q.epochs[term].parser.sound(key, round, value, certificate); err != nil {
		q.checker.fail(Certificate, "member %d decided %s in round %d of %s, in term %d, but %v", machine, word(value), round, q.question(key), term, err)
	}
}

// Owed returns the keys that every honest member of the latest epoch must decide: those
// that are bound, and those for which t+1 of these members have equal, durable proposals.
func (q *Questions) Owed() (keys []string) {
	e := q.epochs[len(q.epochs)-1]
	for _, n := range q.order {
		var support [4]int
		for _, machine := range e.machines {
			support[n.acknowledged[machine]]++
		}
		if n.bound != 0 || max(support[only(false)], support[only(true)]) > e.parser.tolerated {
			keys = append(keys, n.key)
		}
	}
	return keys
}

// LostEvidence records that an honest machine holds less evidence than it did in an earlier epoch.
func (q *Questions) LostEvidence(machine int) {
	q.checker.fail(Durability, "member %d has lost evidence from an earlier epoch", machine)
}
