SET NAMES utf8mb4;
SET sql_mode = 'STRICT_TRANS_TABLES,NO_AUTO_VALUE_ON_ZERO';

CREATE TABLE customers (
  id INT UNSIGNED AUTO_INCREMENT PRIMARY KEY,
  email VARCHAR(80) NOT NULL UNIQUE COMMENT 'it''s the login',
  code CHAR(4) COLLATE utf8mb4_bin,
  tier ENUM('free', 'it''s paid') NOT NULL DEFAULT 'free',
  active BOOL NOT NULL DEFAULT TRUE,
  motto VARCHAR(20) DEFAULT 'a\\b''c',
  legacy VARCHAR(20) CHARACTER SET latin1,
  settings JSON,
  joined TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP ON UPDATE CURRENT_TIMESTAMP
) DEFAULT CHARSET = utf8mb4 COMMENT = 'People; mostly';

INSERT INTO customers VALUES
  (0, 'nobody@example.com', NULL, 'free', 0, NULL, NULL, NULL, '2001-02-03 04:05:06'),
  (7, 'adá😀@example.com', 'aB', 'it''s paid', 1, 'line\nbreak\t"\\\0\Z', 'façade', '{"a": [1, "é"]}', '2024-02-29 23:59:59'),
  (90, 'gone@example.com', NULL, 'free', 0, '', NULL, NULL, '2001-02-03 04:05:06');
DELETE FROM customers WHERE id = 90;

-- A dump creates this table before the one that it refers to.
CREATE TABLE bills (
  id BIGINT AUTO_INCREMENT PRIMARY KEY,
  customer INT UNSIGNED NOT NULL,
  follows BIGINT,
  price DECIMAL(10,2) NOT NULL DEFAULT 0.00,
  quantity SMALLINT NOT NULL DEFAULT -1,
  total DECIMAL(16,2) AS (price * quantity) STORED,
  placed DATETIME(6) DEFAULT CURRENT_TIMESTAMP(6),
  KEY by_customer (customer, placed DESC),
  KEY by_follows (follows),
  CONSTRAINT bill_owner FOREIGN KEY (customer) REFERENCES customers (id) ON DELETE CASCADE,
  CONSTRAINT bill_chain FOREIGN KEY (follows) REFERENCES bills (id) ON DELETE SET NULL,
  CONSTRAINT fair_price CHECK (price >= 0 AND quantity <> 0)
);

INSERT INTO bills (id, customer, follows, price, quantity, placed) VALUES
  (2, 7, NULL, 19.99, 3, '2024-01-02 03:04:05.000006'), (1, 0, 2, 0, -1, NULL);

CREATE TABLE `odd ``name` (
  `select` TINYINT, huge BIGINT UNSIGNED, medium MEDIUMINT, wide DECIMAL(40,10), single FLOAT, twice DOUBLE, flag BIT(1) DEFAULT b'0',
  day DATE, span TIME(3), vintage YEAR, fixed BINARY(3), bytes VARBINARY(9), picture LONGBLOB, essay MEDIUMTEXT
);

INSERT INTO `odd ``name` VALUES
  (-128, 18446744073709551615, -8388608, -123456789012345678901234567890.0123456789, 0.1, 1.25e-300, 1,
   '9999-12-31', '-838:59:58.5', 2155, 0xFF, 0x00275C0A80FE, 0xC328FF00, '*/ -- ; /*!'),
  (0, 0, 0, 0, -1e20, 1e100, 0, '1000-01-01', '00:00:00', 1901, '', '', '', ''),
  (NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);

CREATE TABLE unused (a INT, b VARCHAR(5), PRIMARY KEY (b, a)) COLLATE = utf8mb4_bin;

CREATE VIEW spending AS
  SELECT c.email, COUNT(b.id) AS bills, SUM(b.total) AS spent FROM customers c LEFT JOIN bills b ON b.customer = c.id GROUP BY c.email;
CREATE VIEW big_spenders (who) AS SELECT email FROM spending WHERE spent > 10 AND email LIKE '%@%';
