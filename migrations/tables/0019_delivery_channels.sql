-- A channel is now a way to deliver: see `agents.channel_of`. These two columns hold the id of a Slack channel.
alter table agents.endpoints rename column channel to slack_channel_id;
alter table agents.slack_messages rename column channel to slack_channel_id;

-- Each of these has a new name, or a parameter with a new name.
drop function if exists agents.hold_delivery(agents.deliveries, uuid);
drop function if exists agents.release_deliveries(uuid[]);
drop function if exists agents.is_choosy(agents.endpoints);
drop function if exists agents.may_hear(agents.endpoints, text);
drop function if exists agents.if_concerned(agents.endpoints, uuid, text);
drop function if exists agents.event_heard(agents.endpoints, uuid, text, jsonb, uuid[]);
drop function if exists agents.note_due(uuid[]);
drop function if exists agents.note_due_in(integer, uuid[]);
drop function if exists agents.trust_wakeups(uuid[]);
drop function if exists agents.slack_step(agents.deliveries, agents.endpoints);
drop function if exists agents.slack_parcel(agents.deliveries, agents.endpoints);
drop function if exists agents.note_message(agents.deliveries, jsonb);
drop function if exists agents.without_header(uuid[]);
drop function if exists agents.usual_events();
drop function if exists agents.check_slack_app(text, text, text);
drop function if exists agents.pass_turn(uuid);
drop function if exists agents.end_stall(uuid, boolean);
drop function if exists agents.stem_flood(agents.deliveries, agents.endpoints);
drop function if exists agents.fold_deliveries(uuid[], agents.deliveries);
drop function if exists agents.parcel(agents.deliveries, agents.endpoints);
drop function if exists agents.lease(uuid[], uuid, boolean);
drop function if exists agents.lease_each(agents.deliveries[], uuid, boolean);
drop function if exists agents_worker.lease_parcels(uuid[], uuid);
drop function if exists agents.note_outcome(agents.deliveries, agents.endpoints, text);
drop function if exists agents.mend_message(agents.endpoints, uuid, jsonb);
drop function if exists agents.say(text, text);
drop function if exists agents.whisper(agents.endpoints, jsonb, jsonb);
drop function if exists agents.is_private(jsonb);
drop function if exists agents.typed_in(jsonb);
