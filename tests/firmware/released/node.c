/* Written by 'harvestmac export'. Export again instead of editing it. */
#include "node.h"

#define HM_VERSION 1u
#define HM_HEADER_BYTES 7u
#define HM_CHECKSUM_BYTES 2u

struct hm_node {
    uint16_t key; /* the checksum's starting value */
    uint16_t capacity, cost;
    uint8_t rungs, rung_bits;
    const int32_t *thresholds;
    const uint32_t *ties; /* NULL if every tie sends */
};

typedef struct {
    uint32_t run_bits, rules, bands, rows, loop_from, rule_bits;
    uint32_t steps_at; /* in bits from the payload's start */
} hm_header;

static uint32_t read_bits(const uint8_t *payload, uint32_t at, uint32_t width)
{
    uint32_t value = 0;
    for (; width > 0; width--, at++)
        value = value << 1 | ((uint32_t)payload[at / 8] >> (7 - at % 8) & 1u);
    return value;
}

static hm_header read_header(const hm_node *node, const uint8_t *payload)
{
    hm_header header;
    header.run_bits = payload[0] & 15u;
    header.rules = payload[1];
    header.bands = payload[2] + 1u;
    header.rows = (uint32_t)payload[3] << 8 | payload[4];
    header.loop_from = (uint32_t)payload[5] << 8 | payload[6];
    header.rule_bits = 0;
    while (header.rules >> header.rule_bits)
        header.rule_bits++;
    header.steps_at = 8 * HM_HEADER_BYTES + header.rules * header.bands * node->rung_bits;
    return header;
}

/* CRC-16 with the polynomial 0x1021. It is 0 over content followed by its own checksum. */
static uint32_t checksum(uint32_t crc, const uint8_t *bytes, size_t size)
{
    for (size_t index = 0; index < size; index++) {
        crc ^= (uint32_t)bytes[index] << 8;
        for (int bit = 0; bit < 8; bit++)
            crc = (crc << 1 ^ (crc & 0x8000u ? 0x1021u : 0u)) & 0xFFFFu;
    }
    return crc;
}

/* Check every field, so that hm_should_send can take them on trust. */
static bool is_valid(const hm_node *node, const uint8_t *payload, size_t size)
{
    if (size < HM_HEADER_BYTES + HM_CHECKSUM_BYTES || size > HM_MAX_PAYLOAD)
        return false;
    if (checksum(node->key, payload, size) != 0 || payload[0] >> 4 != HM_VERSION)
        return false;
    const hm_header header = read_header(node, payload);
    const uint32_t end = 8 * ((uint32_t)size - HM_CHECKSUM_BYTES);
    uint32_t at = 8 * HM_HEADER_BYTES, rows = 0;
    if (header.steps_at > end || header.loop_from >= header.rows)
        return false;
    for (; at < header.steps_at; at += node->rung_bits)
        if (read_bits(payload, at, node->rung_bits) >= node->rungs)
            return false;
    for (; rows < header.rows; at += header.rule_bits + header.run_bits) {
        if (at + header.rule_bits + header.run_bits > end)
            return false;
        if (read_bits(payload, at, header.rule_bits) > header.rules)
            return false;
        rows += 1 + read_bits(payload, at + header.rule_bits, header.run_bits);
    }
    return rows == header.rows && end - at < 8;
}

bool hm_load(hm_schedule *schedule, const hm_node *node, const uint8_t *payload, size_t size)
{
    schedule->node = NULL;
    if (node == NULL || payload == NULL || !is_valid(node, payload, size))
        return false;
    for (size_t index = 0; index < size; index++)
        schedule->payload[index] = payload[index];
    schedule->node = node;
    return true;
}

/* Return 0 for silence, or 1 + the rule. */
static uint32_t rule_at(const uint8_t *payload, const hm_header *header, uint32_t age)
{
    uint32_t row = age;
    if (age >= header->rows)
        row = header->loop_from + (age - header->loop_from) % (header->rows - header->loop_from);
    if (header->run_bits == 0)
        return read_bits(payload, header->steps_at + row * header->rule_bits, header->rule_bits);
    for (uint32_t at = header->steps_at;; at += header->rule_bits + header->run_bits) {
        const uint32_t run = 1 + read_bits(payload, at + header->rule_bits, header->run_bits);
        if (row < run)
            return read_bits(payload, at, header->rule_bits);
        row -= run;
    }
}

bool hm_should_send(const hm_schedule *schedule, uint32_t age, uint32_t level, int32_t reading,
                    uint32_t draw)
{
    const hm_node *node = schedule->node;
    if (node == NULL || level < node->cost)
        return false;
    const hm_header header = read_header(node, schedule->payload);
    const uint32_t rule = rule_at(schedule->payload, &header, age);
    if (rule == 0)
        return false;
    if (level > node->capacity)
        level = node->capacity;
    const uint32_t band = (level - node->cost) * header.bands / (node->capacity + 1u - node->cost);
    const uint32_t at = 8 * HM_HEADER_BYTES + ((rule - 1) * header.bands + band) * node->rung_bits;
    const uint32_t rung = read_bits(schedule->payload, at, node->rung_bits);
    if (rung == 0 || reading < node->thresholds[rung])
        return false;
    return reading > node->thresholds[rung] || node->ties == NULL || draw <= node->ties[rung];
}

#ifndef HM_NODE
#define HM_NODE 0 /* all of them */
#elif HM_NODE < 1 || HM_NODE > HM_NODES
#error "HM_NODE must be a node's number, from 1 to HM_NODES"
#endif

#if HM_NODE == 0 || (HM_NODE >= 1 && HM_NODE <= 1)
static const int32_t thresholds_1[] = {
    0, 1239, 1120, 1031, 955, 886, 819, 753, 687, 619, 547, 471, 386, 291, 178, 39, -151, -465,
    INT32_MIN
};
#endif

#if HM_NODE == 0 || (HM_NODE >= 2 && HM_NODE <= 2)
static const int32_t thresholds_2[] = {
    0, 938, 819, 730, 654, 585, 518, 452, 386, 318, 246, 170, 85, -10, -123, -262, -452, -766,
    INT32_MIN
};
#endif

#if HM_NODE == 0 || HM_NODE == 1
static const hm_node node_1 = {51008u, 8, 2, 19, 5, thresholds_1, NULL};
#endif

#if HM_NODE == 0 || HM_NODE == 2
static const hm_node node_2 = {8130u, 8, 2, 19, 5, thresholds_2, NULL};
#endif

const hm_node *hm_node_at(uint16_t number)
{
    switch (number) {
#if HM_NODE == 0 || HM_NODE == 1
    case 1: return &node_1;
#endif
#if HM_NODE == 0 || HM_NODE == 2
    case 2: return &node_2;
#endif
    default: return NULL;
    }
}
