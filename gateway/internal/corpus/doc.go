// Package corpus says each of some conversations by every way in, and demands that the gate reads all of them alike.
//
// Those in testdata were recorded from real frameworks by record/record.py. What each must give is model-labelled.
package corpus
