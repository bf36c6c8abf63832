create or replace function agents.event_item(p_event agents.agent_run_events)
returns jsonb language sql stable as $$
    select jsonb_build_object(
        'cursor', p_event.id::text, 'team_run_id', p_event.team_run_id, 'event_type', p_event.event_type,
        'payload', p_event.payload, 'occurred_at', p_event.occurred_at)
$$;
