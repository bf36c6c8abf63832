-- JSON text with the keys of `inputs` and `context` in the order that the agent wrote, which jsonb does not keep.
alter table agents.team_runs add column field_order text;

-- The sweep builds the blocks again, with their clicks, their figures by rule and their tokens' names.
truncate agents.blocks, agents.block_figures;
alter table agents.block_figures add column clicks bigint not null;

drop function if exists agents_api.ask(bytea, uuid, text, text, jsonb);
drop function if exists agents.figures_between(uuid, timestamptz, timestamptz, numeric);
drop function if exists agents.summaries(uuid[]);
drop function if exists agents_api.replay_policy(bytea, uuid, jsonb, timestamptz, text);
