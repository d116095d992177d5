// Package spans measures and tests the observed path as a whole: spans through
// the live pipeline, and recorded traces through eval.
package spans
