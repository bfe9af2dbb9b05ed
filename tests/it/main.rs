//! The product from end to end, through the library and through the command.

mod ampl;
mod auto;
mod command;
mod dual;
mod guard;
mod habits;
mod lanes;
mod manual;
mod newton;
mod own_flow;
mod own_integrator;
mod paper;
mod phase_one;
mod portrait;
mod rates;
mod release;
mod released;
mod reproduce;
mod rival_flows;
mod solve;
mod starts;
mod stiff_and_sparse;
mod support;
mod sweep;
mod trajectories;
mod verdicts;
