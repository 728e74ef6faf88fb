package verdict

import "github.com/verdict-bft/verdict/types"

// The types package defines these, and documents their fields.
type (
	// OpenQuestion is an undecided question: its Name, who has proposed Yes or No, and
	// whose proposal is Lacking.
	OpenQuestion = types.OpenQuestion
	// QuestionQuery selects a page of the open questions.
	QuestionQuery = types.QuestionQuery
	// QuestionPage is a stretch of the open questions.
	QuestionPage = types.QuestionPage
)

// OpenQuestions returns a page of the undecided questions that this member knows of.
// They are sorted by name, with any backlog after the others. The member does nothing
// else while it passes over all the questions in its memory, so do not call this in a
// tight loop.
func (n *Node) OpenQuestions(query QuestionQuery) (QuestionPage, error) {
	return n.member.OpenQuestions(query)
}
