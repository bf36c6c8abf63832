-- Gives internal tables, types and functions the names that the code now uses. Only the catalog changes: no row is
-- rewritten. A release's executables name none of these, since they call only `agents_api` and `agents_worker`.

drop trigger if exists note_block_change on agents.team_runs;
drop function if exists agents.note_block_change();
drop function if exists agents.block_horizon();
drop function if exists agents.hold_off_blocks();
drop function if exists agents.is_overtaken(agents.blocks, numeric);
drop function if exists agents.may_hold(text, text);
drop function if exists agents.build_block(uuid, timestamptz, timestamptz);
drop function if exists agents.end_of_block(uuid, timestamptz, timestamptz);
drop function if exists agents.due_block(uuid, timestamptz);
drop function if exists agents.build_due_blocks(uuid[]);
drop function if exists agents.figures_between(uuid, timestamptz, timestamptz, numeric);

drop function if exists agents.fold(text);
drop function if exists agents.fold_only(text, text, text);
drop function if exists agents.capitals_of(text);

drop function if exists agents.open_ballot(agents.team_runs);
drop function if exists agents.seat(uuid, uuid, text, uuid[], timestamptz);
drop function if exists agents.is_founding_seat(agents.seats, timestamptz);
drop function if exists agents.counting_seats(agents.camp, text);
drop function if exists agents.sits_in(agents.camp, jsonb, uuid);
drop function if exists agents.camp_as_asked(agents.team_runs, uuid[]);
drop function if exists agents.camps(agents.team_runs);
drop function if exists agents.all_camps(agents.team_runs);
drop function if exists agents.open_camps(agents.team_runs);
drop function if exists agents.camp_for(agents.team_runs, text);
drop function if exists agents.lacking(agents.camp);
drop function if exists agents.people_needed(agents.camp, jsonb);
drop function if exists agents.has_room(agents.camp);
drop function if exists agents.has_won(agents.camp);
drop function if exists agents.still_needed(agents.camp[]);
drop function if exists agents.helpers(agents.camp);
drop function if exists agents.would_help(agents.camp, uuid);

alter type agents.camp rename to proposal;

alter table agents.seats rename to group_members;
alter table agents.group_members rename constraint seats_pkey to group_members_pkey;
alter table agents.group_members rename constraint seats_group_id_lenser_id_key to group_members_once;
alter table agents.group_members rename constraint seats_group_id_fkey to group_members_group_fkey;
alter table agents.group_members rename constraint seats_lenser_id_ai_lenser_id_fkey to group_members_ownership_fkey;
alter index agents.seats_by_member rename to group_members_by_member;
alter index agents.seats_by_age rename to group_members_by_age;

alter table agents.blocks rename to rollups;
alter table agents.rollups rename constraint blocks_pkey to rollups_pkey;

alter table agents.block_figures rename to rollup_aggregates;
alter table agents.rollup_aggregates
    rename constraint block_figures_ai_lenser_id_starts_at_fkey to rollup_aggregates_rollup_fkey;
alter index agents.block_figures_by_block rename to rollup_aggregates_by_rollup;

alter table agents.block_changes rename to rollup_changes;
alter index agents.block_changes_by_time rename to rollup_changes_by_time;
