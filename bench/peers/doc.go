// Package peers runs the engine's benchmark rules in OPA and cedar-go too. It is
// a module of its own, so that they stay out of Proviso's dependencies.
package peers
